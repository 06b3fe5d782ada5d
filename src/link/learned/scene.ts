import { median } from "../../core/numeric.js";
import type { Candidates } from "../../segment/candidates/candidates.js";
import type { FramePair, History, LinkContext, PairCosts } from "../objective.js";
import { colourCostOf, pairCosts } from "../pair-costs.js";
import { colourFilter } from "../transitions.js";
import { type Shapes, shapesOf } from "./shapes.js";

/** An earlier frame, with those of its cells that the new frame may continue. */
export interface SourceFrame {
  pair: FramePair;
  cells: Int32Array;
}

/** A cell of an earlier frame that the new frame may continue. */
export interface Source {
  /** How many frames lie between its frame and the new one. This is also its frame's index in `Scene.frames`. */
  missed: number;
  /** Its index among its frame's candidates. */
  cell: number;
  candidates: Candidates;
  shapes: Shapes;
  history: History;
  /** The time until the new frame, in `t` and in usual intervals. */
  interval: number;
  elapsed: number;
  /** How far the sample has moved since its frame. */
  shift: Float64Array;
  /** The costs that were set by hand. They are good on nuclei. */
  handCosts: PairCosts;
  /** What changes in the user's channels and features cost, and whether they allow a link. No network can know those. */
  colourCost(cell: number, target: number): number;
  colourAllows(cell: number, target: number): boolean;
}

/** One linking problem: the cells of a new frame, and the cells that they may come from. */
export interface Scene {
  context: LinkContext;
  frames: SourceFrame[];
  sources: Source[];
  /** Where each source would be in the new frame if it had not moved, as physical z, y, x. */
  sourcePosition: Float64Array;
  /** Where its own velocity, as far as cells keep theirs, is expected to take it from there. */
  expectedStep: Float64Array;
  targets: Candidates;
  targetShapes: Shapes;
  /** The median logarithm of the targets' areas. */
  usualLogArea: number;
  /** The logarithm of the number of cells over their number in the frame before. */
  countChange: number;
  /** The usual step. It is never 0, so that distances can be divided by it. */
  step: number;
  /** From 1 while the step is only a guess, towards 0 once many links or the `step` setting stand behind it. */
  stepDoubt: number;
}

/** Even cells that stand still are measured with an error of about this many radii. */
const MIN_STEP_RADII = 0.04;

export function createScene(frames: SourceFrame[], targets: Candidates, context: LinkContext): Scene {
  const { grid, motion, scales, settings } = context;
  const count = frames.reduce((sum, { cells }) => sum + cells.length, 0);
  const sources: Source[] = [];
  const sourcePosition = new Float64Array(3 * count);
  const expectedStep = new Float64Array(3 * count);
  for (const { pair, cells } of frames) {
    if (cells.length === 0) continue;
    const { source: candidates, history, interval, missed } = pair;
    const shift = Float64Array.from(pair.shift);
    const shapes = shapesOf(candidates, grid);
    const elapsed = Math.max(1, interval / motion.interval.value);
    const handCosts = pairCosts(pair, context);
    const colourCost = colourCostOf(pair, context);
    const colourAllows = colourFilter(candidates, targets, settings.z_score_threshold);
    const carried = motion.persistence.value * interval;
    for (let i = 0; i < cells.length; i++) {
      const cell = cells[i];
      const at = 3 * sources.length;
      for (let axis = 0; axis < 3; axis++) {
        sourcePosition[at + axis] = candidates.position[3 * cell + axis] + shift[axis];
        expectedStep[at + axis] = carried * history.velocity[3 * cell + axis];
      }
      sources.push({
        missed,
        cell,
        candidates,
        shapes,
        history,
        interval,
        elapsed,
        shift,
        handCosts,
        colourCost,
        colourAllows,
      });
    }
  }
  const targetShapes = shapesOf(targets, grid);
  return {
    context,
    frames,
    sources,
    sourcePosition,
    expectedStep,
    targets,
    targetShapes,
    usualLogArea: targets.points ? Number.NaN : median(targetShapes.logArea),
    countChange: Math.log((targets.count + 1) / ((frames[0]?.cells.length ?? 0) + 1)),
    step: scales.step + MIN_STEP_RADII * scales.radius,
    stepDoubt: settings.step === undefined ? 1 / (1 + motion.links.residual.weight / 10) : 0,
  };
}
