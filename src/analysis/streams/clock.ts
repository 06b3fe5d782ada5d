import type { Units } from "../../../protocol/analysis.js";
import type { Acquisition } from "../../core/acquisition.js";

const SECONDS_PER_HOUR = 3600;

/** Whether a stream that begins with these two frames has clock times. */
export function isTimed(first?: Acquisition, second?: Acquisition): boolean {
  return first?.time !== undefined && (!second || (second.time !== undefined && second.time >= first.time));
}

/** Gives each frame its time since the stream's first, in hours or frames. */
export class Clock {
  /** How many frames had no time, or one before their predecessor's. They got the mean interval. */
  guessed = 0;
  readonly #inFrames: boolean;
  #firstT?: number;
  #lastT = 0;
  #lastTime = 0;
  /** The clock time that counts as zero. It moves when the clock is set back. */
  #origin = 0;

  constructor({ time }: Units) {
    this.#inFrames = time === "frame";
  }

  /** Call with each frame, in order. */
  read({ t, time }: Acquisition): number {
    if (this.#firstT === undefined) [this.#firstT, this.#origin] = [t, time ?? 0];
    if (this.#inFrames) return t - this.#firstT;
    let elapsed = (time ?? Number.NaN) - this.#origin;
    if (!(elapsed >= this.#lastTime)) {
      this.guessed++;
      elapsed = this.#lastTime * ((t - this.#firstT) / (this.#lastT - this.#firstT || 1));
      if (time !== undefined) this.#origin = time - elapsed;
    }
    [this.#lastT, this.#lastTime] = [t, elapsed];
    return elapsed / SECONDS_PER_HOUR;
  }
}
