import type { Vector } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import type { Candidates } from "../../segment/candidates/candidates.js";
import { voteForShifts } from "../drift.js";
import type { LinkContext } from "../objective.js";
import type { LinkModel } from "./networks/model.js";
import { createScene, type SourceFrame } from "./scene.js";
import { Scoring, type ScoringObserver } from "./scoring.js";

// A stage that is bumped moves all cells at once. The search in `drift.ts` finds that only while the cells themselves
// stand nearly still, which they do not in a colony. So the model gets a say: under the right shift it is far surer.
// The numbers below were chosen by hand.

/** Other shifts are tried when the certainty is this much below the stream's usual. */
const SUSPICIOUS_DROP = 0.1;
/** Another shift must raise the certainty by this much, and by this many cells' worth, since any one cell fits some shift. */
const MIN_GAIN = 0.1;
const MIN_GAINED_CELLS = 2.5;
/** A jump that the stage did not report is taken back unless it raises the certainty by at least this much. */
const MIN_GAIN_OF_JUMP = 0.02;
const VOTED_SHIFTS = 2;

export interface ShiftedScoring {
  scoring: Scoring;
  /** What was added to the sample's estimated shift. */
  correction: Vector;
}

export interface ShiftOptions {
  /** The part of the frames' shift that the stage did not report. */
  jump: Vector;
  model: LinkModel;
  observer?: ScoringObserver;
}

export function scoreWithBestShift(
  frames: SourceFrame[],
  targets: Candidates,
  context: LinkContext,
  { jump, model, observer }: ShiftOptions,
): ShiftedScoring {
  const scoreWith = (correction: Vector): ShiftedScoring => {
    const moved = shiftFrames(frames, correction);
    return { scoring: new Scoring(createScene(moved, targets, context), model, observer), correction };
  };
  let best = scoreWith([0, 0, 0]);
  if (jump.some(Boolean)) {
    const still = scoreWith(negate(jump));
    if (still.scoring.certainty > best.scoring.certainty - MIN_GAIN_OF_JUMP) best = still;
  }

  const { pair, cells } = frames[0];
  const toBeat =
    best.scoring.certainty + Math.max(MIN_GAIN, MIN_GAINED_CELLS / Math.min(cells.length, targets.count));
  if (toBeat < 1 && best.scoring.certainty < context.motion.links.certainty.value - SUSPICIOUS_DROP) {
    const before = { candidates: pair.source, cells };
    const after = { candidates: targets, cells: targets.likely };
    const ofCentre = add(centreOfMass(targets, targets.likely), negate(centreOfMass(pair.source, cells)));
    for (const shift of [ofCentre, ...voteForShifts(before, after, context.scales.tolerance, VOTED_SHIFTS)]) {
      const trial = scoreWith(add(shift, negate(pair.shift)));
      if (trial.scoring.certainty > Math.max(toBeat, best.scoring.certainty)) best = trial;
    }
  }
  observer?.accept(best.scoring.scene);
  return best;
}

export function shiftFrames(frames: SourceFrame[], correction: Vector): SourceFrame[] {
  return frames.map(({ pair, cells }) => ({
    cells,
    pair: merge(pair, { shift: add(pair.shift, correction) }),
  }));
}

function add(a: Vector, b: Vector): Vector {
  return [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
}

function negate([z, y, x]: Vector): Vector {
  return [-z, -y, -x];
}

function centreOfMass({ position, area }: Candidates, cells: Int32Array): Vector {
  const total = cells.reduce((sum, cell) => sum + area[cell], 0);
  const along = (axis: number): number =>
    cells.reduce((sum, cell) => sum + area[cell] * position[3 * cell + axis], 0) / total;
  return [along(0), along(1), along(2)];
}
