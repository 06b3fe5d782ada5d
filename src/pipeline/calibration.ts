import { type Appearance, updateCalibration } from "../segment/appearance.js";

/**
 * A frame is segmented with the calibration as it stood this many frames earlier. That many frames can therefore be
 * segmented at once, and the result does not depend on how many were.
 */
export const CALIBRATION_LAG = 8;

/** The calibration after each of a stream's last few frames. Frames are numbered from 0, in the order of `add`. */
export class CalibrationHistory {
  readonly #recent: Appearance[];
  /** The number of the frame that `#recent[0]` belongs to. A restored calibration counts as frame −1. */
  #oldest: number;

  constructor(restored?: Appearance) {
    this.#recent = restored ? [restored] : [];
    this.#oldest = restored ? -1 : 0;
  }

  /** How many frames have been added. */
  get count(): number {
    return this.#oldest + this.#recent.length;
  }

  /** The calibration to segment the next frame with. */
  get lagged(): Appearance {
    return this.forFrame(this.count) as Appearance;
  }

  /** The calibration to segment a frame with, or undefined while the frame that it comes from is still to be added. */
  forFrame(frame: number): Appearance | undefined {
    if (frame === 0) return this.#recent[0] ?? {};
    return this.#recent[Math.max(0, frame - CALIBRATION_LAG - this.#oldest)];
  }

  /** Adds what the next frame has shown, and returns the new calibration. A frame that failed has shown nothing. */
  add(frameCalibration?: Appearance): Appearance {
    const latest = this.#recent.at(-1) ?? {};
    const calibration = frameCalibration ? updateCalibration(latest, frameCalibration) : latest;
    this.#recent.push(calibration);
    if (this.#recent.length > CALIBRATION_LAG) {
      this.#recent.shift();
      this.#oldest++;
    }
    return calibration;
  }
}
