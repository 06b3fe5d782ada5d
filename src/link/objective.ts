import { type Grid, toVector, type Vector } from "../core/grid.js";
import type { Settings } from "../core/settings.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import type { Motion, Scales } from "./motion.js";

/** Chosen by hand: a cell that a shift of the sample moves into or out of view pays this many times less. */
const OUT_OF_VIEW_DISCOUNT = 10;

/** Each candidate's past, according to the current solution. */
export interface History {
  /** Physical z, y, x per unit of `t`, without the sample's shift. */
  velocity: Float64Array;
  /** Frames since a division made the cell; infinite where none is known. */
  age: Float64Array;
  /** Running averages over the cell's earlier frames. A departure from them is a sign of mitosis. */
  usualArea: Float64Array;
  usualBrightness: Float64Array;
  /** For how many frames the cell and its ancestors have been followed. */
  trackLength: Float64Array;
  /** A running average of the length of its steps, per unit of `t`. */
  stepSize: Float64Array;
  /** Its area over that of its predecessor. */
  lastGrowth: Float64Array;
  /** The share of its area that it took over from cells that vanished. Such a label may hold two cells. */
  absorbed: Float64Array;
}

export interface LinkContext {
  grid: Grid;
  settings: Settings;
  motion: Motion;
  scales: Scales;
}

/** Two frames to be linked. */
export interface FramePair {
  source: Candidates;
  history: History;
  target: Candidates;
  /** How far the sample moved in the image. */
  shift: Vector;
  /** The difference in `t`. */
  interval: number;
  /** How many frames lie between the two. */
  missed: number;
}

/** Per candidate: the cost of choosing it, of having no predecessor, and of having no successor. */
export interface NodeCosts {
  own: Float64Array;
  appear: Float64Array;
  disappear: Float64Array;
}

/** Costs between one pair of frames. Infinity rules a transition out. */
export interface PairCosts {
  move(source: number, target: number, squaredError: number, iou: number): number;
  /** `moveA` and `moveB` are the plain moves' costs. */
  division(mother: number, a: number, b: number, moveA: number, moveB: number): number;
}

/** What the window minimises. */
export interface Objective {
  /** Whether the learned model links the cells, and closes gaps. Otherwise `pairCosts` alone does, as in Ultrack. */
  learned: boolean;
  /** The scale of the costs. A link with this margin has a confidence of 0.73, the logistic function of 1. */
  unit: number;
  nodeCosts(candidates: Candidates, context: LinkContext): NodeCosts;
  pairCosts(pair: FramePair, context: LinkContext): PairCosts;
}

/** Whether a candidate's centre lies within `margins` (physical z, y, x) of the image's edge. */
export function nearBorder(
  { position }: Candidates,
  candidate: number,
  grid: Grid,
  margins: Vector,
): boolean {
  if (!grid.bounded) return false;
  const lengths = [grid.depth, grid.height, grid.width];
  for (let axis = 3 - grid.dimensions; axis < 3; axis++) {
    const at = position[3 * candidate + axis];
    if (at < margins[axis] || at > lengths[axis] * grid.spacing[axis] - margins[axis]) return true;
  }
  return false;
}

/** The `image_border_size` setting as physical margins. */
export function borderMargins({ settings, grid }: LinkContext): Vector | undefined {
  const sizes = settings.image_border_size;
  return sizes && (toVector(sizes, 0).map((pixels, axis) => pixels * grid.spacing[axis]) as Vector);
}

/** Lowers the cost to appear or disappear for candidates that `shift` puts outside the other frame's view. */
export function cheaperOutOfView(
  costs: Float64Array,
  { position }: Candidates,
  shift: Vector,
  grid: Grid,
): Float64Array {
  if (!grid.bounded || !shift.some(Boolean)) return costs;
  const lengths = [grid.depth, grid.height, grid.width];
  const outside = (candidate: number, axis: number): boolean => {
    const pixel = (position[3 * candidate + axis] + shift[axis]) / grid.spacing[axis];
    // Coordinates refer to pixel centres, so the image extends half a pixel beyond the first and last.
    return pixel < -0.5 || pixel > lengths[axis] - 0.5;
  };
  return costs.map((cost, i) =>
    outside(i, 0) || outside(i, 1) || outside(i, 2) ? cost / OUT_OF_VIEW_DISCOUNT : cost,
  );
}
