import { type Grid, pixelSize, type Vector } from "../core/grid.js";
import { merge } from "../core/merge.js";
import { clamp, median } from "../core/numeric.js";
import type { Settings } from "../core/settings.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import {
  commonStep,
  findJump,
  type Match,
  matchMutually,
  ofLikeSize,
  type Sample,
  usualSpacing,
} from "./drift.js";

/** A running estimate, with the number of cells behind it. */
export interface Estimate {
  value: number;
  weight: number;
}

/** What the learned link model has seen of the stream. Growth and areas are logarithms. This is part of the stored format. */
export interface LinkStatistics {
  /** The share of the cells whose link the model expects to have right. */
  certainty: Estimate;
  /** The usual distance between a cell and where its neighbours' movement would have put it. */
  residual: Estimate;
  /** The usual change of area in a frame, its spread, and the usual change of length. */
  growth: Estimate;
  growthSpread: Estimate;
  lengthening: Estimate;
  /** For each cell and frame. */
  divisionRate: Estimate;
  appearanceRate: Estimate;
  lossRate: Estimate;
  /** At a division: the mother's area and age, the daughters' summed area over hers, and the ratio of theirs. */
  motherLogArea: Estimate;
  motherLogAge: Estimate;
  divisionGrowth: Estimate;
  divisionAsymmetry: Estimate;
  /** The logarithm of the distance between daughters, in radii. */
  divisionSpan: Estimate;
}

/** How the stream's cells change from frame to frame, as learned so far. Lengths are physical. */
export interface Motion {
  radius: Estimate;
  /** The usual error of a predicted position, one frame ahead. */
  step: Estimate;
  /** The share of its velocity that a cell keeps. */
  persistence: Estimate;
  /** The usual change in the logarithm of area, and of brightness. */
  areaChange: Estimate;
  brightnessChange: Estimate;
  /** The usual change in each channel's mean or point feature. */
  featureChange: Estimate[];
  /** The usual difference in `t`. */
  interval: Estimate;
  links: LinkStatistics;
}

const UNKNOWN: Estimate = { value: 0, weight: 0 };

/** The starting guesses. They were chosen by hand, and a weight says how many cells of evidence a guess is worth. */
export const UNKNOWN_MOTION: Motion = {
  radius: { value: 0, weight: 0 },
  step: { value: 0, weight: 0 },
  persistence: { value: 0, weight: 10 },
  areaChange: { value: 0.1, weight: 3 },
  brightnessChange: { value: 0.1, weight: 3 },
  featureChange: [],
  interval: { value: 1, weight: 0 },
  links: {
    certainty: { value: 0.95, weight: 1 },
    residual: UNKNOWN,
    growth: { value: 0, weight: 1 },
    growthSpread: { value: 0.08, weight: 2 },
    lengthening: { value: 0, weight: 1 },
    divisionRate: { value: 0.02, weight: 20 },
    appearanceRate: { value: 0.02, weight: 20 },
    lossRate: { value: 0.02, weight: 20 },
    motherLogArea: UNKNOWN,
    motherLogAge: UNKNOWN,
    divisionGrowth: UNKNOWN,
    divisionAsymmetry: UNKNOWN,
    divisionSpan: UNKNOWN,
  },
};

// The numbers below were chosen by hand.

/** The share of its weight that old evidence keeps at each frame. It halves in about four frames. */
const DECAY = 0.85;
/** The radius is at least this many pixels, so that the scales stay usable for tiny cells or none. */
const MIN_RADIUS_PIXELS = 3;
/** The step, in radii, that is assumed until one has been measured. */
const INITIAL_STEP_RADII = 0.3;
/** The tolerance combines this many steps and radii. The radii allow for a centre that moves with the outline. */
const TOLERANCE_STEPS = 1.5;
const TOLERANCE_RADII = 0.3;
/** The default `max_distance` is the larger of these. The radii let a slow cell reach its daughters. */
const REACH_RADII = 3.5;
const REACH_STEPS = 8;
/** The learned model looks further, since it can tell a fast cell from one that has newly appeared. */
const LEARNED_REACH_RADII = 8;
const LEARNED_REACH_STEPS = 10;
/** Points have no size, so neighbouring points are assumed to lie this many radii apart. */
const POINT_SPACING_RADII = 4;
/** Until a step is measured, matches may reach the spacing divided by this, short of halfway to a neighbour. */
const SPACING_PER_INITIAL_REACH = 3;
/** With fewer cells, the distance between them says too little about their spacing. */
const MIN_CELLS_FOR_SPACING = 3;
/** An interval counts as at most this factor longer or shorter than usual, so one pause has little effect. */
const MAX_INTERVAL_RATIO = 2;

/** Adds an observation to a running weighted mean. One with no weight or no finite value is ignored. */
export function learn(estimate: Estimate, value: number, weight: number, decay = DECAY): Estimate {
  if (!(weight > 0 && Number.isFinite(value))) return estimate;
  const total = decay * estimate.weight + weight;
  return { value: estimate.value + ((value - estimate.value) * weight) / total, weight: total };
}

/** The lengths that link costs are measured in. */
export interface Scales {
  radius: number;
  step: number;
  /** The error of a predicted position below which a move costs little. */
  tolerance: number;
  /** How far from a cell's predicted position its successors are looked for. */
  reach: number;
}

export function scalesOf(motion: Motion, settings: Settings, grid: Grid): Scales {
  const radius = settings.cell_radius ?? Math.max(motion.radius.value, MIN_RADIUS_PIXELS * pixelSize(grid));
  const step = settings.step ?? (motion.step.weight ? motion.step.value : INITIAL_STEP_RADII * radius);
  const tolerance = Math.hypot(TOLERANCE_STEPS * step, TOLERANCE_RADII * radius);
  const reach = settings.max_distance ?? Math.max(REACH_RADII * radius, REACH_STEPS * step);
  return { radius, step, tolerance, reach };
}

/** The scales for the learned link model. */
export function learnedScalesOf(motion: Motion, settings: Settings, grid: Grid): Scales {
  const scales = scalesOf(motion, settings, grid);
  const reach = Math.max(LEARNED_REACH_RADII * scales.radius, LEARNED_REACH_STEPS * scales.step);
  return merge(scales, { reach: settings.max_distance ?? reach });
}

export function learnSize(motion: Motion, sample: Sample): Motion {
  const radius = sample.candidates.points
    ? usualSpacing(sample) / POINT_SPACING_RADII
    : sample.candidates.radius;
  return merge(motion, { radius: learn(motion.radius, radius, sample.cells.length) });
}

/** Compares a frame with an earlier one. Returns how far the sample shifted, how much of that was a jump that the stage did not report, and the updated estimates. */
export function learnMotion(
  motion: Motion,
  before: Sample & { velocity: Float64Array },
  after: Sample,
  context: { grid: Grid; settings: Settings; reported: Vector; interval: number },
): { motion: Motion; shift: Vector; unreported: Vector } {
  const { grid, settings, reported, interval } = context;
  const { tolerance, reach } = scalesOf(motion, settings, grid);
  const jump = findJump(before, after, grid, reported, tolerance);
  // Before any step is measured, the cells may be faster than `reach` assumes, so the search is widened.
  const widen = !motion.step.weight && before.cells.length >= MIN_CELLS_FOR_SPACING;
  const matchReach = widen ? Math.max(reach, usualSpacing(before) / SPACING_PER_INITIAL_REACH) : reach;
  const matches = matchMutually(before, after, jump, matchReach);
  const drift = commonStep(after.candidates.certain ? ofLikeSize(matches, before, after) : matches);
  const usualInterval = motion.interval.weight ? motion.interval.value : interval;
  const elapsed = interval / usualInterval;

  const { errors, slope, movingCells } = compareWithVelocity(
    matches,
    before.velocity,
    Float64Array.from(drift),
    {
      persistence: motion.persistence.value,
      interval,
      elapsed,
      tolerance,
    },
  );
  const limitedInterval = clamp(
    interval,
    usualInterval / MAX_INTERVAL_RATIO,
    MAX_INTERVAL_RATIO * usualInterval,
  );
  return {
    unreported: jump.map((length, axis) => length - reported[axis]) as Vector,
    shift: jump.map((length, axis) => length + drift[axis]) as Vector,
    motion: {
      radius: motion.radius,
      links: motion.links,
      step: learn(motion.step, median(errors), matches.length),
      persistence: learn(motion.persistence, clamp(slope, 0, 1), movingCells),
      ...learnChanges(motion, before.candidates, after.candidates, matches),
      interval: learn(motion.interval, limitedInterval, 1),
    },
  };
}

/** The error of each predicted position, and the weighted least-squares slope of the steps against the expected ones. */
function compareWithVelocity(
  matches: Match[],
  velocity: Float64Array,
  drift: Float64Array,
  {
    persistence,
    interval,
    elapsed,
    tolerance,
  }: Record<"persistence" | "interval" | "elapsed" | "tolerance", number>,
): { errors: number[]; slope: number; movingCells: number } {
  const errors: number[] = [];
  let sumOfProducts = 0;
  let sumOfSquares = 0;
  let movingCells = 0;
  for (const { source, step } of matches) {
    let squaredError = 0;
    let product = 0;
    let squaredExpected = 0;
    let squaredObserved = 0;
    for (let axis = 0; axis < 3; axis++) {
      const observed = step[axis] - drift[axis];
      const expected = velocity[3 * source + axis] * interval;
      squaredError += (observed - persistence * expected) ** 2;
      product += observed * expected;
      squaredExpected += expected ** 2;
      squaredObserved += observed ** 2;
    }
    errors.push(Math.sqrt(squaredError / elapsed));
    if (squaredExpected === 0) continue;
    // Long steps get less weight, so that one wrong match or one jump cannot outweigh the rest.
    const weight = 1 / (tolerance ** 2 + squaredExpected + squaredObserved);
    sumOfProducts += weight * product;
    sumOfSquares += weight * squaredExpected;
    movingCells++;
  }
  return { errors, slope: sumOfProducts / sumOfSquares, movingCells };
}

/** Updates the usual change in area, brightness and each feature from the median over the matched cells. */
function learnChanges(
  motion: Motion,
  from: Candidates,
  to: Candidates,
  matches: Match[],
): Pick<Motion, "areaChange" | "brightnessChange" | "featureChange"> {
  const update = (
    estimate: Estimate,
    measure: (candidates: Candidates, cell: number) => number,
  ): Estimate => {
    const changes = matches.map(({ source, target }) =>
      Math.abs(measure(to, target) - measure(from, source)),
    );
    return learn(estimate, median(changes.filter(Number.isFinite)), matches.length);
  };
  const channels = to.background.length;
  return {
    areaChange: update(motion.areaChange, ({ area }, cell) => Math.log(area[cell])),
    brightnessChange: update(motion.brightnessChange, ({ brightness }, cell) => Math.log(brightness[cell])),
    featureChange: to.background.map((_, channel) => {
      const estimate = motion.featureChange[channel] ?? { value: 0, weight: 0 };
      return update(estimate, ({ mean }, cell) => mean[channels * cell + channel]);
    }),
  };
}
