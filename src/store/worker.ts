import { getPriority, setPriority } from "node:os";
import { type EncodedEvent, encodeAlone, encodeEvent } from "../pipeline/steps.js";
import { serveTasks } from "../pipeline/threads.js";
import { archiveFrames, matchesKept } from "./archive.js";
import { type Archived, EventLog, type StoredEvent } from "./log.js";

const MOST_OPEN = 512;

/** By folder, the least recently used first. */
const logs = new Map<string, EventLog>();

function logOf(folder: string): EventLog {
  const log = logs.get(folder) ?? new EventLog(folder, "durable");
  logs.delete(folder);
  logs.set(folder, log);
  if (logs.size > MOST_OPEN) closeLog(logs.keys().next().value as string);
  return log;
}

function closeLog(folder: string): void {
  const log = logs.get(folder);
  logs.delete(folder);
  log?.consolidate();
  log?.close();
}

const tasks = {
  summary: (folder: string) => logOf(folder).summary(),
  settledFrom: (folder: string, t: number) => logOf(folder).settledFrom(t),
  restorePoint(folder: string): Uint8Array | undefined {
    const point = logOf(folder).restorePoint();
    return point && encodeAlone(point);
  },
  read: (folder: string, offset: number, withMasks: boolean) => logOf(folder).read(offset, withMasks),
  frame: (folder: string, t: number) => logOf(folder).frame(t),
  addFrames: (folder: string, frames: Archived[]) => logOf(folder).addFrames(frames),
  closeLog,

  /** Hands the events back, with their offsets. */
  append(folder: string, events: EncodedEvent[], checkpoint?: Uint8Array): StoredEvent[] {
    const head = logOf(folder).append(events, checkpoint);
    return events.map((event, i) => ({ ...event, offset: head - events.length + 1 + i }));
  },

  snapshot(folder: string, withMasks: boolean): StoredEvent {
    const { offset, event } = logOf(folder).snapshot(withMasks);
    return { ...encodeEvent({ ...event, t: event.t as number }), offset };
  },

  /** Only on Linux does a priority belong to the thread, and not to the whole process. */
  giveWay(): void {
    if (process.platform === "linux") setPriority(Math.min(19, getPriority() + 5));
  },

  archiveFrames,
  matchesKept,
};

export type StoreTasks = typeof tasks;
export default serveTasks(tasks);
