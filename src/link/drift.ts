import type { Grid, Vector } from "../core/grid.js";
import { median } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { NeighbourIndex } from "./neighbours.js";

/** The cells of one frame that are used to measure its movement. */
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

// The numbers below were chosen by hand. The limits keep the work per frame small for any number of cells.

/** How many cells are used to score a shift, or to measure the spacing. */
const MAX_PROBES = 256;
/** How many cells are matched to estimate drift and motion. */
const MAX_MATCHED_CELLS = 512;
/** How many cells of the earlier frame vote for a jump, and how many of the winning shifts are scored. */
const MAX_VOTERS = 24;
const MAX_TRIALS = 8;

/** A probe looks this many tolerances away. A match at that distance would add only 1% to the score. */
const PROBE_REACH = 3;
/** Another shift must score this many times as much as the best one so far to replace it. */
const JUMP_ADVANTAGE = 1.5;
/** The score must also rise by this much to overrule the stage, so that two scores near 0 decide nothing. */
const STAGE_MARGIN = 0.5;
/** One perfectly matched cell scores 1, and any single cell can be matched by some shift, so more is required. */
const MIN_JUMP_SCORE = 1.5;
/** A jump must score at least this much per cell that stays in view, which rules out a few chance matches. */
const MIN_SCORE_PER_VISIBLE_CELL = 0.3;
/** A longer jump must score this many times as much as a shorter one that was already accepted. */
const LONGER_JUMP_ADVANTAGE = 1.05;

/** The side of a voting bin in tolerances, wide enough to hold the cells' own movement. */
const BIN_SIDE = 4;
/** Bins are numbered as if each axis had this many, which gives each bin a single numeric key. */
const BINS_PER_AXIS = 2048;
/** With fewer cells than this, voting is cheap enough to use a second grid of bins. */
const FEW_CELLS = 64;
/** A vote weighs the two cells' area ratio to this power. With `MIN_VOTE`, areas may differ by about 20%. */
const VOTE_POWER = 4;
const MIN_VOTE = 0.4;

/** With fewer matched cells, drift cannot be told apart from their own movement. */
const MIN_CELLS_FOR_DRIFT = 8;
/** A cell whose area has changed by more than this ratio says nothing about drift. */
const MIN_DRIFT_AREA_RATIO = 0.7;
/** For normal data, the median's standard error is 1.86 × MAD / √n (MAD: median absolute deviation). Rounded up. */
const MEDIAN_ERROR_FACTOR = 2;
/** Drift must exceed this many standard errors, which is the usual three-sigma rule. */
const MIN_DRIFT_Z_SCORE = 3;

interface ScoredShift {
  shift: Vector;
  /** The number of probes that land on a cell, each weighted by closeness and by similarity of area. */
  score: number;
  /** The number of probes that stay inside the image. */
  visible: number;
}

/**
 * Finds how far the sample moved in the image. The stage's reported movement is checked against the cells.
 * If it does not explain them, and neither does standing still, pairs of similar cells vote for a jump.
 */
export function findJump(
  before: Sample,
  after: Sample,
  grid: Grid,
  reported: Vector,
  tolerance: number,
): Vector {
  const { position, area } = before.candidates;
  const probes = subsample(before.cells, MAX_PROBES);
  const index = new NeighbourIndex(after.candidates.position, after.cells, 1);
  const extent = [grid.depth, grid.height, grid.width].map((length, axis) => length * grid.spacing[axis]);
  const scoreShift = (shift: Vector): ScoredShift => {
    let score = 0;
    let visible = 0;
    for (let probe = 0; probe < probes.length; probe++) {
      const cell = probes[probe];
      const z = position[3 * cell] + shift[0];
      const y = position[3 * cell + 1] + shift[1];
      const x = position[3 * cell + 2] + shift[2];
      if (!grid.bounded || (y >= 0 && y < extent[1] && x >= 0 && x < extent[2])) visible++;
      if (index.query(z, y, x, PROBE_REACH * tolerance) === 0) continue;
      score +=
        Math.exp(-index.squared[0] / (2 * tolerance ** 2)) *
        areaRatio(area[cell], after.candidates.area[index.found[0]]);
    }
    return { shift, score, visible };
  };

  let best = scoreShift(reported);
  if (reported.some(Boolean)) {
    // The stage may have reported a move that it did not make, or its axes may point the other way.
    const alternatives: Vector[] = [[0, 0, 0], reported.map((length) => -length) as Vector];
    for (const trial of alternatives.map(scoreShift)) {
      if (trial.score > JUMP_ADVANTAGE * best.score + STAGE_MARGIN) best = trial;
    }
  }
  let scoreToBeat = Math.max(MIN_JUMP_SCORE, JUMP_ADVANTAGE * best.score);
  // Each cell adds at most 1 to a score, so voting is skipped when no jump could win.
  if (scoreToBeat > Math.min(probes.length, after.cells.length)) return best.shift;
  for (const trial of voteForShifts(before, after, tolerance, MAX_TRIALS).map(scoreShift)) {
    if (trial.score <= scoreToBeat || trial.score < MIN_SCORE_PER_VISIBLE_CELL * trial.visible) continue;
    best = trial;
    // Trials come shortest first. When cells lie on a regular grid, many shifts fit, and the shortest wins.
    scoreToBeat = LONGER_JUMP_ADVANTAGE * trial.score;
  }
  return best.shift;
}

function areaRatio(a: number, b: number): number {
  return Math.min(a, b) / Math.max(a, b);
}

/** Picks at most `maxCount` cells, evenly spaced through the list. */
function subsample(cells: Int32Array, maxCount: number): Int32Array {
  if (cells.length <= maxCount) return cells;
  return new Int32Array(maxCount).map((_, i) => cells[Math.floor((i * cells.length) / maxCount)]);
}

/** The shifts that most pairs of cells agree on, shortest first. */
export function voteForShifts(before: Sample, after: Sample, tolerance: number, count: number): Vector[] {
  const from = before.candidates;
  const to = after.candidates;
  const bins = new Map<number, { weight: number; sum: Vector }>();
  const side = BIN_SIDE * tolerance;
  // A second grid, offset by half a bin, collects the votes that the first grid splits at a bin's edge.
  const offsets = after.cells.length < FEW_CELLS ? [0, 0.5] : [0.5];
  for (const source of subsample(before.cells, MAX_VOTERS)) {
    for (const target of after.cells) {
      const weight = areaRatio(from.area[source], to.area[target]) ** VOTE_POWER;
      if (weight < MIN_VOTE) continue;
      const dz = to.position[3 * target] - from.position[3 * source];
      const dy = to.position[3 * target + 1] - from.position[3 * source + 1];
      const dx = to.position[3 * target + 2] - from.position[3 * source + 2];
      for (const offset of offsets) {
        // The two grids use even and odd plane numbers, so their keys differ.
        const plane = Math.floor(dz / side + offset) * 2 + 2 * offset;
        const row = Math.floor(dy / side + offset);
        const column = Math.floor(dx / side + offset);
        const key = (plane * BINS_PER_AXIS + row) * BINS_PER_AXIS + column;
        const bin = bins.get(key) ?? { weight: 0, sum: [0, 0, 0] };
        if (bin.weight === 0) bins.set(key, bin);
        bin.weight += weight;
        bin.sum[0] += weight * dz;
        bin.sum[1] += weight * dy;
        bin.sum[2] += weight * dx;
      }
    }
  }
  // A vote weighs at most 1, so a bin that passes the filter holds at least two.
  return [...bins.values()]
    .filter(({ weight }) => weight > 1)
    .sort((a, b) => b.weight - a.weight)
    .slice(0, count)
    .map(({ weight, sum }) => sum.map((total) => total / weight) as Vector)
    .sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
}

/** Pairs of cells that are each other's nearest within `reach`, once the sample's shift is taken out. */
export function matchMutually(before: Sample, after: Sample, shift: Vector, reach: number): Match[] {
  const from = before.candidates.position;
  const to = after.candidates.position;
  const sources = new NeighbourIndex(from, before.cells, 1);
  const targets = new NeighbourIndex(to, after.cells, 1);
  const matches: Match[] = [];
  const probes = subsample(before.cells, MAX_MATCHED_CELLS);
  const [shiftZ, shiftY, shiftX] = shift;
  for (let probe = 0; probe < probes.length; probe++) {
    const source = probes[probe];
    const z = from[3 * source] + shiftZ;
    const y = from[3 * source + 1] + shiftY;
    const x = from[3 * source + 2] + shiftX;
    if (targets.query(z, y, x, reach) === 0) continue;
    const target = targets.found[0];
    const at = 3 * target;
    sources.query(to[at] - shiftZ, to[at + 1] - shiftY, to[at + 2] - shiftX, reach);
    if (sources.found[0] === source)
      matches.push({ source, target, step: [to[at] - z, to[at + 1] - y, to[at + 2] - x] });
  }
  return matches;
}

/** Leaves out the cells that have merged, parted or divided, since that moves their centres but not the sample. */
export function ofLikeSize(matches: Match[], before: Sample, after: Sample): Match[] {
  const from = before.candidates.area;
  const to = after.candidates.area;
  return matches.filter(
    ({ source, target }) => !(areaRatio(from[source], to[target]) < MIN_DRIFT_AREA_RATIO),
  );
}

/** The median movement of the matched cells. It is 0 on each axis where their scatter could explain it. */
export function commonStep(matches: Match[]): Vector {
  return [0, 1, 2].map((axis) => {
    if (matches.length < MIN_CELLS_FOR_DRIFT) return 0;
    const steps = matches.map(({ step }) => step[axis]);
    const middle = median(steps);
    const deviation = median(steps.map((step) => Math.abs(step - middle)));
    const standardError = (MEDIAN_ERROR_FACTOR * deviation) / Math.sqrt(steps.length);
    return Math.abs(middle) > MIN_DRIFT_Z_SCORE * standardError ? middle : 0;
  }) as Vector;
}

/** The usual distance from a cell to its nearest neighbour; NaN for fewer than two cells. */
export function usualSpacing({ candidates: { position }, cells }: Sample): number {
  const index = new NeighbourIndex(position, cells, 2);
  const distances: number[] = [];
  for (const cell of subsample(cells, MAX_PROBES)) {
    const count = index.query(position[3 * cell], position[3 * cell + 1], position[3 * cell + 2], Infinity);
    // The nearest point is the cell itself.
    if (count === 2) distances.push(Math.sqrt(index.squared[1]));
  }
  return median(distances);
}
