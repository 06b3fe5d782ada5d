import { constants, getPriority, setPriority } from "node:os";

/** At this lower priority, a thread gets about a third of the time of a busy tracking thread. */
const NICENESS = 5;

/** Lowers the calling thread's priority. Only on Linux does a priority belong to a thread, and not to the process. */
export function lowerPriority(): void {
  if (process.platform === "linux")
    setPriority(Math.min(constants.priority.PRIORITY_LOW, getPriority() + NICENESS));
}
