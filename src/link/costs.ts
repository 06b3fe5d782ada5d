import { areaOf } from "../core/grid.js";
import { clamp, invertLists, type Lists } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { AREA } from "../segment/candidates/measure.js";
import {
  borderMargins,
  type FramePair,
  type LinkContext,
  type NodeCosts,
  nearBorder,
  type Objective,
  type PairCosts,
} from "./objective.js";

// Costs are in nats: roughly the negative logarithm of the event's probability. Each weight multiplies either
// the logarithm of a ratio, or a deviation divided by its usual size in this stream. The numbers in this file
// were set by hand on the sequences in docs/benchmarks.md.

const CELL = {
  /** The reward for a cell of the usual area. It is over twice `appear`, so an unlinked cell is still chosen. */
  cover: 13,
  /** Reduces `cover` where segmenters disagree, so that an object seen once by only one of them is dropped. */
  dissent: 5,
  appear: 6,
  /** The share of `appear` that is paid near the image's border. */
  atBorder: 0.7,
  /** Added to `appear` for a part of a larger candidate, because a new cell is unlikely to appear inside one. */
  inBlob: 8,
  small: 2,
  large: 4,
};
const MOVE = { distance: 1.5, area: 1, brightness: 1, overlap: 2, missedFrame: 2 };
const DIVISION = {
  base: 5.5,
  /** Added when the segmentation is uncertain. */
  uncertain: 1.5,
  /** Added when a single candidate covers both daughters. */
  stillJoined: 6,
  /** Added for points, which have no area or brightness to support a division. */
  points: 2,
  offCentre: 3.5,
  farApart: 0.3,
  unlikeArea: 3,
  unlikeBrightness: 4,
  growth: 4,
  loss: 2,
  /** Subtracted as the mother gets smaller and brighter, which happens when chromatin condenses or a cell rounds up. */
  mitotic: 3,
  newborn: 4,
  newbornFrames: 10,
};
/** The smallest spread assumed for the change in log area or log brightness between frames. */
const MIN_CHANGE = 0.1;

/** Penalises a squared, normalised deviation. It grows slowly, because cells do sometimes jump or swell. */
function deviationCost(squaredDeviation: number): number {
  return Math.log(1 + squaredDeviation);
}

/** Costs scale with area when candidates compete. Otherwise, cutting a cell in two would earn the reward twice. */
function weightsOf({ area, certain }: Candidates, { grid, scales }: LinkContext): Float64Array {
  const usualArea = areaOf(grid, scales.radius);
  return certain ? new Float64Array(area.length).fill(1) : area.map((pixels) => pixels / usualArea);
}

/** Lists the candidates that contain each atom. `atomOf` gives a candidate's first atom, to look up its rivals. */
function rivalsIn({ members, atomCount }: Candidates): Lists & { atomOf(candidate: number): number } {
  return {
    ...invertLists(members, atomCount),
    atomOf: (candidate) => members.items[members.offsets[candidate]],
  };
}

/** What a cell of the usual area pays for having no predecessor, or no successor. */
export function appearCost(candidates: Candidates, candidate: number, context: LinkContext): number {
  const rim = context.scales.radius + context.scales.step;
  const margins = borderMargins(context) ?? [rim, rim, rim];
  return CELL.appear * (nearBorder(candidates, candidate, context.grid, margins) ? CELL.atBorder : 1);
}

function nodeCosts(candidates: Candidates, context: LinkContext): NodeCosts {
  const { area, clipped, doubt, dissent, certain } = candidates;
  const weights = weightsOf(candidates, context);
  const { offsets, items, atomOf } = rivalsIn(candidates);
  const appear = weights.map((weight, i) => {
    let inBlob = false;
    for (let at = offsets[atomOf(i)]; at < offsets[atomOf(i) + 1]; at++)
      inBlob ||= area[items[at]] > 1.2 * area[i];
    return weight * (appearCost(candidates, i, context) + (inBlob ? CELL.inBlob : 0));
  });
  if (certain) return { own: weights.map(() => -CELL.cover), appear, disappear: appear };

  const doubts = weights.map(
    (weight, i) => doubt[i] + CELL.large * weight * Math.max(0, Math.log(weight) - 0.3),
  );
  const own = relativeToLikely(candidates, doubts).map((relative, i) => {
    const tooSmall = clipped[i] ? 0 : Math.max(0, -Math.log(weights[i]) - 0.7);
    return relative + CELL.small * tooSmall - weights[i] * (CELL.cover - CELL.dissent * (dissent?.[i] ?? 0));
  });
  return { own, appear, disappear: appear };
}

/**
 * Subtracts the doubt of the likely cells on the same pixels. Doubt then only decides between rivals, and an
 * oddly shaped cell without a rival is still chosen.
 */
function relativeToLikely(
  { likely, members, area, atomMoments, atomCount }: Candidates,
  doubts: Float64Array,
): Float64Array {
  const baseline = new Float64Array(atomCount);
  for (const cell of likely) {
    for (let at = members.offsets[cell]; at < members.offsets[cell + 1]; at++) {
      const atom = members.items[at];
      baseline[atom] = (doubts[cell] * atomMoments.sums[atomMoments.stride * atom + AREA]) / area[cell];
    }
  }
  return doubts.map((doubt, i) => {
    let relative = doubt;
    for (let at = members.offsets[i]; at < members.offsets[i + 1]; at++)
      relative -= baseline[members.items[at]];
    return relative;
  });
}

/** Per-candidate values of one frame, computed once for all its transitions. */
interface FrameTerms {
  weight: Float64Array;
  logArea: Float64Array;
  logBrightness: Float64Array;
}

function termsOf(candidates: Candidates, context: LinkContext): FrameTerms {
  const { area, brightness, count } = candidates;
  const logArea = new Float64Array(count);
  const logBrightness = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    logArea[i] = Math.log(area[i]);
    logBrightness[i] = brightness[i] > 0 ? Math.log(brightness[i]) : 0;
  }
  return { weight: weightsOf(candidates, context), logArea, logBrightness };
}

function pairCosts(pair: FramePair, context: LinkContext): PairCosts {
  const from = termsOf(pair.source, context);
  const to = termsOf(pair.target, context);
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
      const usual = 3 * (motion.featureChange[feature]?.value ?? 0);
      // The penalty is capped, because a feature may be a class label that changes abruptly.
      if (change) cost += Math.min(3, deviationCost((change / usual) ** 2)) / Math.sqrt(features);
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
  const spreadOf = (usualChange: number): number => elapsed * ((2 * usualChange) ** 2 + MIN_CHANGE ** 2);
  const areaSpread = spreadOf(motion.areaChange.value);
  const brightnessSpread = spreadOf(motion.brightnessChange.value);
  return (s, t, squaredError, iou) => {
    let cost = MOVE.distance * deviationCost(squaredError / tolerance) + MOVE.missedFrame * missed;
    if (!source.points) {
      const slack = source.clipped[s] || target.clipped[t] ? 4 : 1;
      cost += MOVE.area * deviationCost((to.logArea[t] - from.logArea[s]) ** 2 / (slack * areaSpread));
      cost +=
        MOVE.brightness *
        deviationCost((to.logBrightness[t] - from.logBrightness[s]) ** 2 / brightnessSpread);
      cost += MOVE.overlap * (1 - iou);
    }
    cost += colour(s, t);
    return (cost * (from.weight[s] + to.weight[t])) / 2;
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
  const spread = elapsed * scales.tolerance ** 2 + (0.8 * scales.radius) ** 2;
  // Brightness counts for less when it varies a lot between frames, as it does in transmitted light.
  const brightnessWeight = MIN_CHANGE ** 2 / (MIN_CHANGE ** 2 + motion.brightnessChange.value ** 2);
  let base = DIVISION.base + MOVE.missedFrame * missed;
  if (source.points) base += DIVISION.points;
  else if (!source.certain) base += DIVISION.uncertain;
  const motherCost = source.area.map((area, mother) => {
    const brightening = clamp(
      Math.log(source.brightness[mother] / history.usualBrightness[mother]) || 0,
      0,
      0.5,
    );
    const shrinking = clamp(Math.log(history.usualArea[mother] / area), 0, 0.7);
    const youth = Math.max(0, 1 - history.age[mother] / DIVISION.newbornFrames);
    return base + DIVISION.newborn * youth - DIVISION.mitotic * (brightnessWeight * brightening + shrinking);
  });
  const { offsets, items, atomOf } = rivalsIn(target);
  const stillJoined = (a: number, b: number): boolean => {
    for (let i = offsets[atomOf(a)]; i < offsets[atomOf(a) + 1]; i++) {
      for (let j = offsets[atomOf(b)]; j < offsets[atomOf(b) + 1]; j++)
        if (items[i] === items[j]) return true;
    }
    return false;
  };

  return (mother, a, b, _moveA, _moveB, limit) => {
    let offCentre = 0;
    let apart = 0;
    for (let axis = 0; axis < 3; axis++) {
      const one = target.position[3 * a + axis];
      const other = target.position[3 * b + axis];
      offCentre += ((one + other) / 2 - shift[axis] - source.position[3 * mother + axis]) ** 2;
      apart += (one - other) ** 2;
    }
    let cost = motherCost[mother] + DIVISION.offCentre * deviationCost(offCentre / spread);
    const weight = (from.weight[mother] + to.weight[a] + to.weight[b]) / 3;
    if (cost * weight > limit) return Infinity;
    cost += DIVISION.farApart * Math.max(0, Math.sqrt(apart) / scales.radius - 3);
    if (!source.points) {
      const growth = Math.log(target.area[a] + target.area[b]) - from.logArea[mother];
      cost += DIVISION.growth * Math.max(0, growth) + DIVISION.loss * Math.max(0, -growth - 0.4);
      cost += DIVISION.unlikeArea * Math.abs(to.logArea[a] - to.logArea[b]);
      cost +=
        DIVISION.unlikeBrightness * brightnessWeight * Math.abs(to.logBrightness[a] - to.logBrightness[b]);
      if (stillJoined(a, b)) cost += DIVISION.stillJoined;
    }
    return cost * weight;
  };
}

export const CELLWIRE_OBJECTIVE: Objective = { predicts: true, unit: 1, nodeCosts, pairCosts };
