import type { Settings } from "../core/settings.js";
import type { Appearance } from "../segment/appearance.js";
import {
  CALIBRATION_LAG,
  isSurveyDue,
  needsNetwork,
  updateCalibration,
} from "../segment/survey/recalibrate.js";

/** This many of a stream's first frames are segmented one after the other, so that the second can correct the first. */
const SERIAL_FRAMES = 2;

/** The calibration after each of a stream's last few frames. Frames are numbered from 0, in the order of `add`. */
export class CalibrationHistory {
  readonly #recent: Appearance[];
  /** The number of the frame that `#recent[0]` belongs to. A restored calibration counts as frame −1. */
  #oldest: number;
  readonly #settings: Settings;
  /** How many frames the stream had before frame 0. */
  readonly #earlierFrames: number;

  constructor(settings: Settings, restored?: Appearance) {
    this.#settings = settings;
    this.#earlierFrames = restored?.frames ?? 0;
    this.#recent = restored ? [restored] : [];
    this.#oldest = restored ? -1 : 0;
  }

  /** The calibration to segment the next frame with. */
  get lagged(): Appearance {
    return this.forFrame(this.#oldest + this.#recent.length) as Appearance;
  }

  /** The calibration to segment a frame with, or undefined while the frame that it comes from is still to be added. */
  forFrame(frame: number): Appearance | undefined {
    const lastSerial = Math.min(frame, SERIAL_FRAMES - this.#earlierFrames) - 1;
    const source = Math.max(-1, lastSerial, frame - CALIBRATION_LAG);
    return source < this.#oldest ? {} : this.#recent[source - this.#oldest];
  }

  /** Whether a frame is to be surveyed. Its calibration must be known. */
  isSurveyDue(frame: number): boolean {
    return isSurveyDue(this.forFrame(frame) as Appearance, this.#earlierFrames + frame);
  }

  /** Whether that survey is to run the network. */
  needsNetwork(frame: number): boolean {
    return needsNetwork(this.forFrame(frame) as Appearance, this.#earlierFrames + frame, this.#settings);
  }

  /** Adds what the next frame has shown, and returns the new calibration. A frame that failed has shown nothing. */
  add(frameCalibration?: Appearance): Appearance {
    const latest = this.#recent.at(-1) ?? {};
    const calibration = frameCalibration
      ? updateCalibration(latest, frameCalibration, this.#settings)
      : { ...latest, frames: (latest.frames ?? 0) + 1, survey: undefined };
    this.#recent.push(calibration);
    if (this.#recent.length > CALIBRATION_LAG) {
      this.#recent.shift();
      this.#oldest++;
    }
    return calibration;
  }
}
