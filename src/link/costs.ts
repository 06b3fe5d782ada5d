import { areaOf, type Vector } from "../core/grid.js";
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

// Costs are in nats: roughly the negative logarithm of how likely the event is. Each weight multiplies a
// logarithm of a ratio, or a deviation in units that the stream itself has taught.

const CELL = {
  /** Earned by a cell of the usual area. Over twice `appear`, so that it counts even with no link at all. */
  cover: 13,
  /** Taken from that where segmenters disagree: what one of them sees in one frame only is then dropped. */
  dissent: 5,
  appear: 6,
  /** The share of `appear` that is paid near the image's border. */
  atBorder: 0.7,
  /** Added to `appear` for a part of a larger candidate: cells do not come from nothing inside a blob. */
  inBlob: 8,
  small: 2,
  large: 4,
};
const MOVE = { distance: 1.5, area: 1, brightness: 1, overlap: 2, missedFrame: 2 };
const DIVISION = {
  base: 5.5,
  /** Added where the cells are only candidates, and more where one candidate covers both daughters. */
  uncertain: 1.5,
  stillJoined: 6,
  /** Added for points, which cannot show any of the cues below. */
  points: 2,
  offCentre: 3.5,
  farApart: 0.3,
  unlikeArea: 3,
  unlikeBrightness: 4,
  growth: 4,
  loss: 2,
  /** Taken off as the mother gets smaller and brighter, as both condensing chromatin and rounding cells do. */
  mitotic: 3,
  newborn: 4,
  newbornFrames: 10,
};
/** The least spread that is assumed in the logarithm of area or brightness. */
const MIN_CHANGE = 0.1;

/** A heavy-tailed penalty for a squared deviation in units of its usual size: cells do sometimes leap or swell. */
function surprise(squaredDeviation: number): number {
  return Math.log(1 + squaredDeviation);
}

/** Where candidates compete, costs scale with area, or cutting a cell in two would earn twice. */
function weightsOf({ area, certain }: Candidates, { grid, scales }: LinkContext): Float64Array {
  const usualArea = areaOf(grid, scales.radius);
  return area.map((pixels) => (certain ? 1 : pixels / usualArea));
}

/** The candidates that hold each candidate's first atom. */
function rivalsIn({ members, atomCount }: Candidates): Lists & { atomOf(candidate: number): number } {
  return {
    ...invertLists(members, atomCount),
    atomOf: (candidate) => members.items[members.offsets[candidate]],
  };
}

function nodeCosts(candidates: Candidates, context: LinkContext): NodeCosts {
  const { grid, scales } = context;
  const { area, clipped, doubt, dissent, certain } = candidates;
  const weights = weightsOf(candidates, context);
  const margins = borderMargins(context) ?? (new Array(3).fill(scales.radius + scales.step) as Vector);
  const { offsets, items, atomOf } = rivalsIn(candidates);
  const appear = weights.map((weight, i) => {
    let inBlob = false;
    for (let at = offsets[atomOf(i)]; at < offsets[atomOf(i) + 1]; at++)
      inBlob ||= area[items[at]] > 1.2 * area[i];
    return (
      weight *
      (CELL.appear * (nearBorder(candidates, i, grid, margins) ? CELL.atBorder : 1) +
        (inBlob ? CELL.inBlob : 0))
    );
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

/** Doubt decides among rivals. Measured from the likely cell on the same pixels, it never drops an odd cell. */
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

/** What the costs read of one frame's candidates, worked out once. */
interface Side {
  weight: Float64Array;
  logArea: Float64Array;
  logBrightness: Float64Array;
}

function sideOf(candidates: Candidates, context: LinkContext): Side {
  return {
    weight: weightsOf(candidates, context),
    logArea: candidates.area.map(Math.log),
    logBrightness: candidates.brightness.map((value) => (value > 0 ? Math.log(value) : 0)),
  };
}

function pairCosts(pair: FramePair, context: LinkContext): PairCosts {
  const [from, to] = [sideOf(pair.source, context), sideOf(pair.target, context)];
  const elapsed = Math.max(1, pair.interval / context.motion.interval.value);
  return {
    move: moveCost(pair, from, to, elapsed, context),
    division: divisionCost(pair, from, to, elapsed, context),
  };
}

function moveCost(
  { source, target, missed }: FramePair,
  from: Side,
  to: Side,
  elapsed: number,
  { motion, scales }: LinkContext,
): PairCosts["move"] {
  const tolerance = elapsed * scales.tolerance ** 2;
  const [areaSpread, brightnessSpread] = [motion.areaChange, motion.brightnessChange].map(
    ({ value }) => elapsed * ((2 * value) ** 2 + MIN_CHANGE ** 2),
  );
  // A single channel is the brightness already.
  const features = source.points || source.background.length > 1 ? source.background.length : 0;
  return (s, t, squaredError, iou) => {
    let cost = MOVE.distance * surprise(squaredError / tolerance) + MOVE.missedFrame * missed;
    if (!source.points) {
      const slack = source.clipped[s] || target.clipped[t] ? 4 : 1;
      cost += MOVE.area * surprise((to.logArea[t] - from.logArea[s]) ** 2 / (slack * areaSpread));
      cost +=
        MOVE.brightness * surprise((to.logBrightness[t] - from.logBrightness[s]) ** 2 / brightnessSpread);
      cost += MOVE.overlap * (1 - iou);
    }
    for (let feature = 0; feature < features; feature++) {
      const change = target.mean[features * t + feature] - source.mean[features * s + feature];
      const usual = 3 * (motion.featureChange[feature]?.value ?? 0);
      // Capped, since a feature may be a class that changes all at once.
      if (change) cost += Math.min(3, surprise((change / usual) ** 2)) / Math.sqrt(features);
    }
    return (cost * (from.weight[s] + to.weight[t])) / 2;
  };
}

function divisionCost(
  pair: FramePair,
  from: Side,
  to: Side,
  elapsed: number,
  { motion, scales }: LinkContext,
): PairCosts["division"] {
  const { source, target, history, shift, missed } = pair;
  const spread = elapsed * scales.tolerance ** 2 + (0.8 * scales.radius) ** 2;
  // Brightness says little where it flickers, as in transmitted light.
  const trust = MIN_CHANGE ** 2 / (MIN_CHANGE ** 2 + motion.brightnessChange.value ** 2);
  const base =
    DIVISION.base +
    MOVE.missedFrame * missed +
    (source.points ? DIVISION.points : source.certain ? 0 : DIVISION.uncertain);
  const motherCost = source.area.map((area, mother) => {
    const flare = clamp(Math.log(source.brightness[mother] / history.usualBrightness[mother]) || 0, 0, 0.5);
    const shrinking = clamp(Math.log(history.usualArea[mother] / area), 0, 0.7);
    const youth = Math.max(0, 1 - history.age[mother] / DIVISION.newbornFrames);
    return base + DIVISION.newborn * youth - DIVISION.mitotic * (trust * flare + shrinking);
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
    let cost = motherCost[mother] + DIVISION.offCentre * surprise(offCentre / spread);
    const weight = (from.weight[mother] + to.weight[a] + to.weight[b]) / 3;
    if (cost * weight > limit) return Infinity;
    cost += DIVISION.farApart * Math.max(0, Math.sqrt(apart) / scales.radius - 3);
    if (!source.points) {
      const growth = Math.log(target.area[a] + target.area[b]) - from.logArea[mother];
      cost += DIVISION.growth * Math.max(0, growth) + DIVISION.loss * Math.max(0, -growth - 0.4);
      cost += DIVISION.unlikeArea * Math.abs(to.logArea[a] - to.logArea[b]);
      cost += DIVISION.unlikeBrightness * trust * Math.abs(to.logBrightness[a] - to.logBrightness[b]);
      if (stillJoined(a, b)) cost += DIVISION.stillJoined;
    }
    return cost * weight;
  };
}

export const CELLWIRE_OBJECTIVE: Objective = { predicts: true, unit: 1, nodeCosts, pairCosts };
