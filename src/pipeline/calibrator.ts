import type { Settings } from "../core/settings.js";
import { Condition } from "../runtime/condition.js";
import type { Appearance, Survey } from "../segment/appearance.js";
import { updateCalibration } from "../segment/survey/recalibrate.js";
import { CalibrationHistory } from "./calibration.js";

/**
 * The tracker learns of a survey that runs in the background this many frames later. It is less than the calibration's
 * lag, so that no frame is segmented differently, and it gives the survey a second at five frames a second.
 */
const SURVEY_DELAY = 5;

/** Adds frames to the calibration in their turn, though they finish in any order and their surveys may finish later. */
export class Calibrator {
  readonly history: CalibrationHistory;
  readonly #settings: Settings;
  readonly #changed = new Condition();
  /** What the tracker was last given, and for how many frames it has been given one. */
  #latest: Appearance;
  #turn = 0;
  /** The calibration with all surveys so far, and the first frame that waits for it. */
  #complete: Promise<Appearance>;
  #awaitedAt = 0;

  constructor(settings: Settings, restored?: Appearance) {
    this.history = new CalibrationHistory(settings, restored);
    this.#settings = settings;
    this.#latest = restored ?? {};
    this.#complete = Promise.resolve(this.#latest);
  }

  /** The calibration to segment a frame with. */
  async forFrame(frame: number): Promise<Appearance> {
    await this.#changed.until(() => this.history.forFrame(frame) !== undefined);
    return this.history.forFrame(frame) as Appearance;
  }

  /** Returns the calibration for the tracker. `shown` is absent for a frame that failed, and `later` must not reject. */
  async add(frame: number, shown?: Appearance, later?: Promise<Survey | undefined>): Promise<Appearance> {
    await this.#changed.until(() => this.#turn === frame);
    if (later) this.#awaitedAt = frame + SURVEY_DELAY;
    this.#complete = this.#complete.then(async () => {
      const survey = await later;
      const calibration = this.history.add(shown && survey ? { ...shown, survey } : shown);
      this.#changed.notify();
      return calibration;
    });
    const mustWait = frame >= this.#awaitedAt || !shown;
    this.#latest = mustWait ? await this.#complete : updateCalibration(this.#latest, shown, this.#settings);
    this.#turn++;
    this.#changed.notify();
    return this.#latest;
  }
}
