import type { Grid, Vector } from "../core/grid.js";
import { median } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { NeighbourIndex } from "./neighbours.js";

/** Cells of one frame that speak for it. */
export interface Sample {
  candidates: Candidates;
  cells: Int32Array;
}

export interface Match {
  source: number;
  target: number;
  /** The source's own movement, without the shift. */
  step: Vector;
}

const MAX_PROBES = 256;
const MAX_VOTERS = 24;
const MAX_TRIALS = 8;
/** A jump must explain the frame this much better than staying put does. */
const JUMP_ADVANTAGE = 1.5;
/** Drift cannot be told from the movement of fewer cells. */
const MIN_FOR_DRIFT = 8;

/**
 * How far the sample moved in the image. The reported movement of the stage is checked against the cells,
 * and where neither it nor standing still explains them, pairs of like cells vote for a jump.
 */
export function findJump(
  before: Sample,
  after: Sample,
  grid: Grid,
  reported: Vector,
  tolerance: number,
): Vector {
  const { position, area } = before.candidates;
  const probes = spreadOut(before.cells, MAX_PROBES);
  const index = new NeighbourIndex(after.candidates.position, after.cells, 1);
  const extent = [grid.depth, grid.height, grid.width].map((length, axis) => length * grid.spacing[axis]);
  const assess = (shift: Vector): { shift: Vector; score: number; visible: number } => {
    let [score, visible] = [0, 0];
    for (const cell of probes) {
      const z = position[3 * cell] + shift[0];
      const y = position[3 * cell + 1] + shift[1];
      const x = position[3 * cell + 2] + shift[2];
      if (!grid.bounded || (y >= 0 && y < extent[1] && x >= 0 && x < extent[2])) visible++;
      if (index.query(z, y, x, 3 * tolerance) === 0) continue;
      score +=
        Math.exp(-index.squared[0] / (2 * tolerance ** 2)) *
        likeness(area[cell], after.candidates.area[index.found[0]]);
    }
    return { shift, score, visible };
  };

  let best = assess(reported);
  // A stage whose axes run the other way, or that reports a move it did not make.
  const doubts: Vector[] = reported.some(Boolean)
    ? [[0, 0, 0], reported.map((length) => -length) as Vector]
    : [];
  for (const trial of doubts.map(assess)) if (trial.score > JUMP_ADVANTAGE * best.score + 0.5) best = trial;
  let needed = Math.max(1.5, JUMP_ADVANTAGE * best.score);
  if (needed > Math.min(probes.length, after.cells.length)) return best.shift;
  for (const trial of vote(before, after, tolerance).map(assess)) {
    if (trial.score <= needed || trial.score < 0.3 * trial.visible) continue;
    best = trial;
    // Trials come shortest first, so in a lattice the least jump wins.
    needed = 1.05 * trial.score;
  }
  return best.shift;
}

function likeness(a: number, b: number): number {
  return Math.min(a, b) / Math.max(a, b);
}

function spreadOut(cells: Int32Array, most: number): Int32Array {
  if (cells.length <= most) return cells;
  return new Int32Array(most).map((_, i) => cells[Math.floor((i * cells.length) / most)]);
}

/** The shifts that most pairs of cells agree on, shortest first. */
function vote(before: Sample, after: Sample, tolerance: number): Vector[] {
  const [from, to] = [before.candidates, after.candidates];
  const bins = new Map<number, { weight: number; sum: Vector }>();
  const side = 4 * tolerance;
  // Few votes are cheap, and can afford a second, offset grid for those that fall on a bin's edge.
  const offsets = after.cells.length < 64 ? [0, 0.5] : [0.5];
  for (const source of spreadOut(before.cells, MAX_VOTERS)) {
    for (const target of after.cells) {
      const weight = likeness(from.area[source], to.area[target]) ** 4;
      if (weight < 0.4) continue;
      const dz = to.position[3 * target] - from.position[3 * source];
      const dy = to.position[3 * target + 1] - from.position[3 * source + 1];
      const dx = to.position[3 * target + 2] - from.position[3 * source + 2];
      for (const offset of offsets) {
        const plane = Math.floor(dz / side + offset) * 2 + 2 * offset;
        const key = (plane * 2048 + Math.floor(dy / side + offset)) * 2048 + Math.floor(dx / side + offset);
        const bin = bins.get(key) ?? { weight: 0, sum: [0, 0, 0] };
        if (bin.weight === 0) bins.set(key, bin);
        bin.weight += weight;
        bin.sum[0] += weight * dz;
        bin.sum[1] += weight * dy;
        bin.sum[2] += weight * dx;
      }
    }
  }
  return [...bins.values()]
    .filter(({ weight }) => weight > 1)
    .sort((a, b) => b.weight - a.weight)
    .slice(0, MAX_TRIALS)
    .map(({ weight, sum }) => sum.map((total) => total / weight) as Vector)
    .sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
}

/** Pairs of cells that are each other's nearest within `reach`, once the sample's shift is taken out. */
export function matchMutually(before: Sample, after: Sample, shift: Vector, reach: number): Match[] {
  const [from, to] = [before.candidates.position, after.candidates.position];
  const sources = new NeighbourIndex(from, before.cells, 1);
  const targets = new NeighbourIndex(to, after.cells, 1);
  const matches: Match[] = [];
  for (const source of spreadOut(before.cells, 2 * MAX_PROBES)) {
    const [z, y, x] = [
      from[3 * source] + shift[0],
      from[3 * source + 1] + shift[1],
      from[3 * source + 2] + shift[2],
    ];
    if (targets.query(z, y, x, reach) === 0) continue;
    const target = targets.found[0];
    const at = 3 * target;
    sources.query(to[at] - shift[0], to[at + 1] - shift[1], to[at + 2] - shift[2], reach);
    if (sources.found[0] === source)
      matches.push({ source, target, step: [to[at] - z, to[at + 1] - y, to[at + 2] - x] });
  }
  return matches;
}

/** The movement that the matched cells share, on each axis where it stands out from their scatter. */
export function commonStep(matches: Match[]): Vector {
  return [0, 1, 2].map((axis) => {
    if (matches.length < MIN_FOR_DRIFT) return 0;
    const steps = matches.map(({ step }) => step[axis]);
    const middle = median(steps);
    const error = (2 * median(steps.map((step) => Math.abs(step - middle)))) / Math.sqrt(steps.length);
    return Math.abs(middle) > 3 * error ? middle : 0;
  }) as Vector;
}

/** The usual distance from a cell to its nearest neighbour; NaN for fewer than two cells. */
export function usualSpacing({ candidates: { position }, cells }: Sample): number {
  const index = new NeighbourIndex(position, cells, 2);
  const distances: number[] = [];
  for (const cell of spreadOut(cells, MAX_PROBES)) {
    const count = index.query(position[3 * cell], position[3 * cell + 1], position[3 * cell + 2], Infinity);
    if (count === 2) distances.push(Math.sqrt(index.squared[1]));
  }
  return median(distances);
}
