import type { EditRequest } from "../../protocol/edits.js";
import type { Body } from "../../protocol/events.js";
import type { Rule } from "../../protocol/feedback.js";
import { decodeEvent, type EncodedEvent, encodeAlone, encodeEvent, type Step } from "../pipeline/steps.js";
import { serveTasks } from "../pipeline/threads.js";
import { numbersOf } from "../segment/segment.js";
import { Editor } from "./editor.js";
import type { Bookmark, Place } from "./ledger.js";
import type { Archived, Selection, StoredEvent } from "./log.js";
import { readChannels } from "./pixels.js";
import { Shelf } from "./shelf.js";

const shelf = new Shelf("durable");

/** The one thread that writes the streams' SQLite files. */
const tasks = {
  summary: shelf.task(({ log }) => log.summary()),
  settledFrom: shelf.task(({ log }, t: number) => log.settledFrom(t)),
  read: shelf.task(({ log }, offset: number, selection: Selection) => log.read(offset, selection)),
  frame: shelf.task(({ log }, t: number) => log.frame(t)),
  addFrames: shelf.task(({ log }, frames: Archived[]) => log.addFrames(frames)),
  expireFrames: shelf.task(({ log }, time: number, below: number) => log.expireFrames(time, below)),
  mirror: shelf.task((ledger, event: EncodedEvent, bookmark: Bookmark) => ledger.mirror(event, bookmark)),
  bookmark: shelf.task((ledger) => ledger.bookmark()),
  index: shelf.task(({ index }) => index.catchUp()),
  reopen: shelf.task(({ log }) => log.append([encodeEvent({ type: "reopen" })])),
  close: (folder: string) => shelf.close(folder),

  /** What a tracker starts from. */
  footing: shelf.task((ledger) => {
    const point = ledger.restorePoint();
    return { restorePoint: point && encodeAlone(point), features: ledger.features.enabled() };
  }),

  /** Hands the provisional result back, since it was moved here. */
  record: shelf.task(
    (ledger, step: Pick<Step, "events" | "checkpoint" | "provisional">, arrived: number) => ({
      stored: ledger.record(step, arrived),
      provisional: step.provisional,
    }),
  ),

  snapshot: shelf.task((ledger, withMasks: boolean): StoredEvent => {
    const event = ledger.snapshot(withMasks);
    return { ...encodeEvent(event), offset: ledger.log.head() };
  }),

  async edit(
    place: Place,
    request: EditRequest,
    window: { provisional?: Uint8Array; radius?: number },
  ): Promise<StoredEvent[]> {
    const ledger = shelf.take(place);
    const editor = ledger.database.transaction(() => new Editor(ledger, request));
    const { paintedT } = editor;
    const channels =
      paintedT === undefined ? undefined : (await readChannels(ledger, paintedT))?.map(numbersOf);
    const provisional =
      window.provisional &&
      decodeEvent<Body<"provisional">>({ type: "provisional", body: window.provisional });
    return ledger.database.transaction(() => editor.apply({ ...window, provisional }, channels));
  },

  switchFeatures: shelf.task(({ features }, switches: Record<string, boolean>) => features.switch(switches)),
  nextToFill: shelf.task(({ features, index }) => {
    index.catchUp();
    return features.nextToFill();
  }),
  /** Values that were measured before an edit or a switch are dropped, and measured again. */
  addMeasured: shelf.task(({ log }, event: EncodedEvent, seen: number) =>
    ["edit", "features"].some((type) => log.lastOffset(type) > seen) ? [] : log.append([event]),
  ),

  rules: shelf.task(({ rules }) => rules.list()),
  setRule: shelf.task(({ rules }, rule: Rule, since: number) => rules.set(rule, since)),
  removeRule: shelf.task(({ rules }, id: string) => rules.remove(id)),
  acknowledge: shelf.task(({ rules }, receipt: Omit<Body<"receipt">, "type">) => rules.acknowledge(receipt)),
  waitingCommands: shelf.task(({ rules }) => rules.waiting(Date.now() / 1000)),
};

export type LogTasks = typeof tasks;
export default serveTasks(tasks);
