import { getPriority, setPriority } from "node:os";
import type { Body } from "../../protocol/events.js";
import type { Rule } from "../../protocol/feedback.js";
import { encodeAlone, encodeEvent, type Step } from "../pipeline/steps.js";
import { serveTasks } from "../pipeline/threads.js";
import { archiveFrames, matchesKept } from "./archive.js";
import { Ledger, type Place } from "./ledger.js";
import type { Archived, Selection, StoredEvent } from "./log.js";

const MOST_OPEN = 512;

/** By folder, the least recently used first. */
const ledgers = new Map<string, Ledger>();

function closeLedger({ folder }: Pick<Place, "folder">): void {
  const ledger = ledgers.get(folder);
  ledgers.delete(folder);
  ledger?.database.close();
}

/** Makes a task of work on a stream's ledger. */
function onLedger<Args extends unknown[], T>(
  work: (ledger: Ledger, ...args: Args) => T,
): (place: Place, ...args: Args) => T {
  return (place, ...args) => {
    const ledger = ledgers.get(place.folder) ?? new Ledger(place, "durable");
    ledgers.delete(place.folder);
    ledgers.set(place.folder, ledger);
    if (ledgers.size > MOST_OPEN) closeLedger({ folder: ledgers.keys().next().value as string });
    return ledger.database.transaction(() => work(ledger, ...args));
  };
}

const tasks = {
  summary: onLedger(({ log }) => log.summary()),
  settledFrom: onLedger(({ log }, t: number) => log.settledFrom(t)),
  restorePoint: onLedger(({ log }) => {
    const point = log.restorePoint();
    return point && encodeAlone(point);
  }),
  read: onLedger(({ log }, offset: number, selection: Selection) => log.read(offset, selection)),
  frame: onLedger(({ log }, t: number) => log.frame(t)),
  addFrames: onLedger(({ log }, frames: Archived[]) => log.addFrames(frames)),
  closeLedger,

  /** Hands the provisional result back, since it was moved here. */
  record: onLedger((ledger, step: Pick<Step, "events" | "checkpoint" | "provisional">, arrived: number) => ({
    stored: ledger.record(step, arrived),
    provisional: step.provisional,
  })),

  snapshot: onLedger(({ log }, withMasks: boolean): StoredEvent => {
    const { offset, event } = log.snapshot(withMasks);
    return { ...encodeEvent({ ...event, t: event.t as number }), offset };
  }),

  rules: onLedger(({ rules }) => rules.list()),
  setRule: onLedger(({ rules }, rule: Rule, since: number) => rules.set(rule, since)),
  removeRule: onLedger(({ rules }, id: string) => rules.remove(id)),
  acknowledge: onLedger(({ rules }, receipt: Omit<Body<"receipt">, "type">) => rules.acknowledge(receipt)),
  waitingCommands: onLedger(({ rules }) => rules.waiting(Date.now() / 1000)),

  /** Only on Linux does a priority belong to the thread, and not to the whole process. */
  giveWay(): void {
    if (process.platform === "linux") setPriority(Math.min(19, getPriority() + 5));
  },

  archiveFrames,
  matchesKept,
};

export type StoreTasks = typeof tasks;
export default serveTasks(tasks);
