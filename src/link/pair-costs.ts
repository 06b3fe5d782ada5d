import { clamp } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import type { FramePair, LinkContext, PairCosts } from "./objective.js";

// These costs for moves and divisions are a feature of the learned model, and its second opinion. They are in nats.
// Each weight multiplies either the logarithm of a ratio, or a deviation divided by its usual size in this stream. The
// numbers were set by hand on the sequences in docs/reference/benchmarks.md, and a change to them needs new link weights.

const MOVE = {
  distance: 1.5,
  area: 1,
  brightness: 1,
  overlap: 2,
  missedFrame: 2,
  /** The variance of the change in log area is this many times larger for a cell that the image's edge cuts. */
  clippedSlack: 4,
};
const DIVISION = {
  base: 5.5,
  /** Added for points, which have no area or brightness to support a division. */
  points: 2,
  offCentre: 3.5,
  /** The daughters' midpoint may lie this many radii from the mother, beyond her usual step. */
  offCentreRadii: 0.8,
  farApart: 0.3,
  /** The daughters may lie this many radii apart at no cost. */
  freeRadiiApart: 3,
  unlikeArea: 3,
  unlikeBrightness: 4,
  growth: 4,
  loss: 2,
  /** The daughters' summed log area may lie this far below their mother's at no cost, since chromatin condenses. */
  freeLoss: 0.4,
  /** Subtracted as the mother gets smaller and brighter, which happens when chromatin condenses or a cell rounds up. */
  mitotic: 3,
  /** The most that counts of her gain in log brightness, and of her loss of log area. */
  maxBrightening: 0.5,
  maxShrinking: 0.7,
  newborn: 4,
  newbornFrames: 10,
};
/** The smallest spread assumed for the change in log area or log brightness between frames. */
const MIN_CHANGE = 0.1;
/** The spread of a change in area or brightness, and that of a change in colour, as multiples of its median size. */
const CHANGE_SPREAD = 2;
const COLOUR_SPREAD = 3;
/** The cost of one feature's change is capped, because a feature may be a class label that changes abruptly. */
const MAX_COLOUR_COST = 3;

/** Penalises a squared, normalised deviation. It grows slowly, because cells do sometimes jump or swell. */
function deviationCost(squaredDeviation: number): number {
  return Math.log(1 + squaredDeviation);
}

/** Per-cell values of one frame, computed once for all its transitions. */
interface FrameTerms {
  logArea: Float64Array;
  logBrightness: Float64Array;
}

function termsOf({ area, brightness, count }: Candidates): FrameTerms {
  const logArea = new Float64Array(count);
  const logBrightness = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    logArea[i] = Math.log(area[i]);
    logBrightness[i] = brightness[i] > 0 ? Math.log(brightness[i]) : 0;
  }
  return { logArea, logBrightness };
}

export function pairCosts(pair: FramePair, context: LinkContext): PairCosts {
  const from = termsOf(pair.source);
  const to = termsOf(pair.target);
  const elapsed = Math.max(1, pair.interval / context.motion.interval.value);
  return {
    move: moveCost(pair, from, to, elapsed, context),
    division: divisionCost(pair, from, to, elapsed, context),
  };
}

/** The number of channels or point features. A single channel is not counted, because brightness already covers it. */
export function colourCount({ points, background }: Candidates): number {
  return points || background.length > 1 ? background.length : 0;
}

/** What a link pays for changes in the channels' means, or in the points' features. */
export function colourCostOf(
  { source, target }: FramePair,
  { motion }: LinkContext,
): (s: number, t: number) => number {
  const features = colourCount(source);
  return (s, t) => {
    let cost = 0;
    for (let feature = 0; feature < features; feature++) {
      const change = target.mean[features * t + feature] - source.mean[features * s + feature];
      const usual = COLOUR_SPREAD * (motion.featureChange[feature]?.value ?? 0);
      if (change)
        cost += Math.min(MAX_COLOUR_COST, deviationCost((change / usual) ** 2)) / Math.sqrt(features);
    }
    return cost;
  };
}

function moveCost(
  pair: FramePair,
  from: FrameTerms,
  to: FrameTerms,
  elapsed: number,
  context: LinkContext,
): PairCosts["move"] {
  const { source, target, missed } = pair;
  const { motion, scales } = context;
  const colour = colourCostOf(pair, context);
  const tolerance = elapsed * scales.tolerance ** 2;
  const spreadOf = (usualChange: number): number =>
    elapsed * ((CHANGE_SPREAD * usualChange) ** 2 + MIN_CHANGE ** 2);
  const areaSpread = spreadOf(motion.areaChange.value);
  const brightnessSpread = spreadOf(motion.brightnessChange.value);
  return (s, t, squaredError, iou) => {
    let cost = MOVE.distance * deviationCost(squaredError / tolerance) + MOVE.missedFrame * missed;
    if (!source.points) {
      const slack = source.clipped[s] || target.clipped[t] ? MOVE.clippedSlack : 1;
      cost += MOVE.area * deviationCost((to.logArea[t] - from.logArea[s]) ** 2 / (slack * areaSpread));
      cost +=
        MOVE.brightness *
        deviationCost((to.logBrightness[t] - from.logBrightness[s]) ** 2 / brightnessSpread);
      cost += MOVE.overlap * (1 - iou);
    }
    return cost + colour(s, t);
  };
}

function divisionCost(
  pair: FramePair,
  from: FrameTerms,
  to: FrameTerms,
  elapsed: number,
  { motion, scales }: LinkContext,
): PairCosts["division"] {
  const { source, target, history, shift, missed } = pair;
  const spread = elapsed * scales.tolerance ** 2 + (DIVISION.offCentreRadii * scales.radius) ** 2;
  // Brightness counts for less when it varies a lot between frames, as it does in transmitted light.
  const brightnessWeight = MIN_CHANGE ** 2 / (MIN_CHANGE ** 2 + motion.brightnessChange.value ** 2);
  const base = DIVISION.base + MOVE.missedFrame * missed + (source.points ? DIVISION.points : 0);
  const motherCost = source.area.map((area, mother) => {
    const brightening = clamp(
      Math.log(source.brightness[mother] / history.usualBrightness[mother]) || 0,
      0,
      DIVISION.maxBrightening,
    );
    const shrinking = clamp(Math.log(history.usualArea[mother] / area), 0, DIVISION.maxShrinking);
    const youth = Math.max(0, 1 - history.age[mother] / DIVISION.newbornFrames);
    return base + DIVISION.newborn * youth - DIVISION.mitotic * (brightnessWeight * brightening + shrinking);
  });

  return (mother, a, b) => {
    let offCentre = 0;
    let apart = 0;
    for (let axis = 0; axis < 3; axis++) {
      const one = target.position[3 * a + axis];
      const other = target.position[3 * b + axis];
      offCentre += ((one + other) / 2 - shift[axis] - source.position[3 * mother + axis]) ** 2;
      apart += (one - other) ** 2;
    }
    let cost = motherCost[mother] + DIVISION.offCentre * deviationCost(offCentre / spread);
    cost += DIVISION.farApart * Math.max(0, Math.sqrt(apart) / scales.radius - DIVISION.freeRadiiApart);
    if (source.points) return cost;
    const growth = Math.log(target.area[a] + target.area[b]) - from.logArea[mother];
    cost += DIVISION.growth * Math.max(0, growth) + DIVISION.loss * Math.max(0, -growth - DIVISION.freeLoss);
    cost += DIVISION.unlikeArea * Math.abs(to.logArea[a] - to.logArea[b]);
    return (
      cost +
      DIVISION.unlikeBrightness * brightnessWeight * Math.abs(to.logBrightness[a] - to.logBrightness[b])
    );
  };
}
