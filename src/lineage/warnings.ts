import type { Warning } from "../../protocol/events.js";
import type { Settings } from "../core/settings.js";
import type { Scales } from "../link/motion.js";
import type { Appearance } from "../segment/appearance.js";
import { chosenIn, parentOf, type WindowFrame } from "./frame.js";

// The numbers below were chosen by hand.

/** The share of its weight that a frame's count keeps at each later frame, so about five frames count. */
const DECAY = 0.8;
/** With fewer cells or links in the running counts, a share is too noisy to warn about. */
const MIN_CELLS = 20;
const MIN_LINKS = 10;
/** Tracks are breaking up when more than this share of the cells have no predecessor. */
const MAX_ORPHAN_SHARE = 0.15;
/** A link is long when it spans more than this share of the search radius. */
const LONG_LINK_REACH = 0.8;
/** The search radius is too small when more than this share of the links are long. */
const MAX_LONG_LINK_SHARE = 0.05;
/** A frame is blurred when its sharpness falls below this share of the usual. The warning's text says "half". */
const MIN_SHARPNESS_RATIO = 0.5;

/** Watches the newest frames for signs that tracking is going wrong, and says what to do about them. */
export class WarningMonitor {
  #cells = 0;
  #orphans = 0;
  #links = 0;
  #longLinks = 0;
  #blurred = false;

  observe(frames: readonly WindowFrame[], scales: Scales, frameCalibration: Appearance): void {
    const index = frames.length - 1;
    const frame = frames[index];
    const usual = frames[index - 1]?.calibration.sharpness;
    this.#blurred =
      usual !== undefined &&
      frameCalibration.sharpness !== undefined &&
      frameCalibration.sharpness < MIN_SHARPNESS_RATIO * usual;
    if (index === 0) return;
    let cells = 0;
    let orphans = 0;
    let links = 0;
    let longLinks = 0;
    for (const cell of chosenIn(frame)) {
      const parent = parentOf(frames, index, cell);
      cells++;
      if (!parent) {
        // A cell on the image's edge may simply have come into view.
        if (!frame.candidates.clipped[cell]) orphans++;
      } else if (!parent.divided) {
        let squared = 0;
        for (let axis = 0; axis < 3; axis++) {
          const before = parent.frame.candidates.position[3 * parent.cell + axis] - parent.frame.origin[axis];
          squared += (frame.candidates.position[3 * cell + axis] - frame.origin[axis] - before) ** 2;
        }
        links++;
        if (squared > (LONG_LINK_REACH * scales.reach) ** 2) longLinks++;
      }
    }
    this.#cells = DECAY * this.#cells + cells;
    this.#orphans = DECAY * this.#orphans + orphans;
    this.#links = DECAY * this.#links + links;
    this.#longLinks = DECAY * this.#longLinks + longLinks;
  }

  warnings(scales: Scales, settings: Settings): Warning[] {
    const warnings: Warning[] = [];
    const percent = (part: number, whole: number): string => `${Math.round((100 * part) / whole)}%`;
    const reach = Number(scales.reach.toPrecision(3));
    if (this.#cells >= MIN_CELLS && this.#orphans > MAX_ORPHAN_SHARE * this.#cells) {
      warnings.push({
        code: "fragmenting",
        message:
          `Tracks are breaking up: ${percent(this.#orphans, this.#cells)} of the cells have no predecessor. ` +
          `If they move fast, take frames more often, or raise \`step\` and \`max_distance\` (now ${reach}). ` +
          `If they flicker, raise \`max_gap\` (now ${settings.max_gap}). If they are cut up, set \`cell_radius\`.`,
      });
    }
    if (this.#links >= MIN_LINKS && this.#longLinks > MAX_LONG_LINK_SHARE * this.#links) {
      warnings.push({
        code: "search_radius",
        message:
          `${percent(this.#longLinks, this.#links)} of the cells move nearly as far as the search reaches, ` +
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
