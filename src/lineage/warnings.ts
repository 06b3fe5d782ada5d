import type { Warning } from "../../protocol/events.js";
import type { Settings } from "../core/settings.js";
import type { Scales } from "../link/motion.js";
import type { Appearance } from "../segment/appearance.js";
import { chosenIn, parentOf, type WindowFrame } from "./frame.js";

/** The weight that a frame's counts keep from one frame to the next. */
const MEMORY = 0.8;
const MIN_CELLS = 20;
const FRAGMENTING = 0.15;
const NEAR_REACH = 0.8;
const STRETCHED = 0.05;
const BLURRED = 0.5;

/** Watches the newest frames for signs that tracking is going wrong, and says what to do about them. */
export class WarningMonitor {
  #cells = 0;
  #unexplained = 0;
  #links = 0;
  #stretched = 0;
  #blurred = false;

  observe(frames: readonly WindowFrame[], scales: Scales, frameCalibration: Appearance): void {
    const index = frames.length - 1;
    const frame = frames[index];
    const usual = frames[index - 1]?.appearance.sharpness;
    this.#blurred =
      usual !== undefined &&
      frameCalibration.sharpness !== undefined &&
      frameCalibration.sharpness < BLURRED * usual;
    if (index === 0) return;
    let [cells, unexplained, links, stretched] = [0, 0, 0, 0];
    for (const cell of chosenIn(frame)) {
      const parent = parentOf(frames, index, cell);
      cells++;
      if (!parent) unexplained += frame.candidates.clipped[cell] ? 0 : 1;
      else if (!parent.divided) {
        let squared = 0;
        for (let axis = 0; axis < 3; axis++) {
          const before = parent.frame.candidates.position[3 * parent.cell + axis] - parent.frame.origin[axis];
          squared += (frame.candidates.position[3 * cell + axis] - frame.origin[axis] - before) ** 2;
        }
        links++;
        if (squared > (NEAR_REACH * scales.reach) ** 2) stretched++;
      }
    }
    this.#cells = MEMORY * this.#cells + cells;
    this.#unexplained = MEMORY * this.#unexplained + unexplained;
    this.#links = MEMORY * this.#links + links;
    this.#stretched = MEMORY * this.#stretched + stretched;
  }

  warnings(scales: Scales, settings: Settings): Warning[] {
    const warnings: Warning[] = [];
    const percent = (part: number, whole: number): string => `${Math.round((100 * part) / whole)}%`;
    const reach = Number(scales.reach.toPrecision(3));
    if (this.#cells >= MIN_CELLS && this.#unexplained > FRAGMENTING * this.#cells) {
      warnings.push({
        code: "fragmenting",
        message:
          `Tracks are breaking up: ${percent(this.#unexplained, this.#cells)} of the cells have no predecessor. ` +
          `If they move fast, take frames more often, or raise \`step\` and \`max_distance\` (now ${reach}). ` +
          `If they flicker, raise \`max_gap\` (now ${settings.max_gap}). If they are cut up, set \`cell_radius\`.`,
      });
    }
    if (this.#links >= MIN_CELLS / 2 && this.#stretched > STRETCHED * this.#links) {
      warnings.push({
        code: "search_radius",
        message:
          `${percent(this.#stretched, this.#links)} of the cells move nearly as far as the search reaches, ` +
          `so faster ones are being lost. Raise \`max_distance\` (now ${reach}).`,
      });
    }
    if (this.#blurred) {
      warnings.push({
        code: "focus",
        message:
          "The cells' edges are less than half as sharp as before: the focus or the light may be lost. " +
          `Check the microscope. To keep tracks through such spells, raise \`max_gap\` (now ${settings.max_gap}).`,
      });
    }
    return warnings;
  }
}
