import type { Verdict, Warning } from "../../protocol/events.js";
import { gridOf } from "../core/grid.js";
import type { Scales } from "../link/motion.js";
import type { Appearance } from "../segment/appearance.js";
import { chosenIn, parentOf, type WindowFrame } from "./frame.js";
import { addTallies, EMPTY_TALLY, tallyFrame } from "./tally.js";
import {
  doubtSegmentation,
  fragmentingMessage,
  MIN_JUDGED_CELLS,
  percent,
  type TrackedInput,
} from "./verdict.js";

// The numbers below were chosen by hand.

/** The share of its weight that a frame's count keeps at each later frame, so about five frames count. */
const DECAY = 0.8;
/** A stream is said to have no cells after this many frames without any. */
const MIN_EMPTY_FRAMES = 3;
/** With fewer links in the running count, a share is too noisy to warn about. */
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
  readonly #input: TrackedInput;
  #recent = EMPTY_TALLY;
  #longLinks = 0;
  #blurred = false;

  constructor(input: TrackedInput) {
    this.#input = input;
  }

  observe(frames: readonly WindowFrame[], scales: Scales, frameCalibration: Appearance): void {
    const index = frames.length - 1;
    const usual = frames[index - 1]?.calibration.sharpness;
    const { sharpness } = frameCalibration;
    this.#blurred = usual !== undefined && sharpness !== undefined && sharpness < MIN_SHARPNESS_RATIO * usual;
    // The newest frame still has specks that the next one will rule out, so the one before it is counted if it is open.
    const counted = frames[index - 1]?.committed === false ? index - 1 : index;
    this.#recent = addTallies(this.#recent, tallyFrame(frames, counted, gridOf(this.#input.header)), DECAY);
    this.#longLinks = DECAY * this.#longLinks + countLongLinks(frames, LONG_LINK_REACH * scales.reach);
  }

  /** `verdict` is that on all frames so far. */
  warnings(scales: Scales, verdict: Verdict): Warning[] {
    // A stream may well begin before its cells come into view.
    const lasting = verdict.reasons.filter(
      ({ code }) => code !== "no_cells" || verdict.frames >= MIN_EMPTY_FRAMES,
    );
    // Wrong objects also break up, jump and change their sharpness, but advice on those would mislead.
    if (lasting.some(({ code }) => code !== "fragmenting")) return lasting;
    const { max_gap } = this.#input.header.settings;
    const { cells, expected, orphans, moves } = this.#recent;
    const warnings: Warning[] = [];
    if (this.#blurred) {
      warnings.push({
        code: "focus",
        message:
          "The cells' edges are less than half as sharp as before: the focus or the light may be lost. " +
          `Check the microscope. To keep tracks through such spells, raise \`max_gap\` (now ${max_gap}).`,
      });
    }
    const segmentation =
      cells >= MIN_JUDGED_CELLS && !this.#blurred && doubtSegmentation(this.#recent, this.#input);
    if (segmentation) return [segmentation];

    const reach = Number(scales.reach.toPrecision(3));
    if (expected >= MIN_JUDGED_CELLS && orphans > MAX_ORPHAN_SHARE * expected)
      warnings.push({ code: "fragmenting", message: fragmentingMessage(orphans / expected, max_gap, reach) });
    else warnings.push(...lasting);
    if (moves >= MIN_LINKS && this.#longLinks > MAX_LONG_LINK_SHARE * moves) {
      warnings.push({
        code: "search_radius",
        message:
          `${percent(this.#longLinks / moves)} of the cells move nearly as far as the search reaches, ` +
          `so faster ones are being lost. Raise \`max_distance\` (now ${reach}).`,
      });
    }
    return warnings;
  }
}

/** How many cells inside the newest frame have moved further than `length`. */
function countLongLinks(frames: readonly WindowFrame[], length: number): number {
  const index = frames.length - 1;
  const { candidates, origin } = frames[index];
  return chosenIn(frames[index]).filter((cell) => {
    const parent = parentOf(frames, index, cell);
    if (!parent || parent.divided || candidates.clipped[cell]) return false;
    let squared = 0;
    for (let axis = 0; axis < 3; axis++) {
      const before = parent.frame.candidates.position[3 * parent.cell + axis] - parent.frame.origin[axis];
      squared += (candidates.position[3 * cell + axis] - origin[axis] - before) ** 2;
    }
    return squared > length ** 2;
  }).length;
}
