import type { Stage } from "../../protocol/requests.js";

/** When and where a frame was taken. */
export interface Acquisition {
  t: number;
  time?: number;
  stage?: Stage;
}

/** Seconds where frames have a clock time, and `t` otherwise. */
export function clockOf({ t, time }: Acquisition): number {
  return time ?? t;
}
