import { range } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { MAX_SHARED_RATIO } from "../segment/candidates/ensemble.js";
import { AREA } from "../segment/candidates/measure.js";
import { NeighbourIndex } from "./neighbours.js";
import type { FramePair, LinkContext, NodeCosts, Objective } from "./objective.js";
import { Overlaps } from "./overlap.js";

/** A move or a gap if `sibling` is −1. Otherwise a division into `target` and `sibling`. */
export interface Transition {
  source: number;
  target: number;
  sibling: number;
  cost: number;
  /** The probabilities that the links to the target and to the sibling are right, where the costs' model gives them. */
  confidence?: number;
  siblingConfidence?: number;
}

// The numbers below were chosen by hand.

/** How many cells around a source are considered. Each cell may be covered by several candidates. */
const NEARBY_CELLS = 6;
/** Limits the candidates considered per source, because the search for daughters tries every pair of them. */
const MAX_NEARBY_CANDIDATES = 24;
/** The default of the `z_score_threshold` setting. */
const DEFAULT_Z_SCORE = 5;
/** A uniform cell has no standard deviation, so at least this share of its brightness is assumed. */
const MIN_RELATIVE_DEVIATION = 0.1;
/** A move is dropped if it costs this much more than its ends' best options. In nats, that is 90 times less likely. */
const MAX_EXCESS_COST = 4.5;

/** The transitions worth offering from the candidates `sources` to the next frame, without the learned model. */
export function findTransitions(
  pair: FramePair,
  sources: Int32Array,
  ends: { source: NodeCosts; target: NodeCosts },
  objective: Objective,
  context: LinkContext,
): Transition[] {
  const { source: from, target: to, shift } = pair;
  const { settings, scales, motion, grid } = context;
  const costs = objective.pairCosts(pair, context);
  const overlaps = new Overlaps(from, sources, to, grid, shift);
  const candidatesPerCell = to.count / Math.max(1, to.likely.length);
  const maxNearby = Math.max(
    settings.max_neighbors,
    Math.min(MAX_NEARBY_CANDIDATES, Math.round(NEARBY_CELLS * candidatesPerCell)),
  );
  const index = new NeighbourIndex(to.position, range(to.count), maxNearby);
  const { found, squared } = index;
  const reach =
    settings.max_distance ?? scales.reach * Math.sqrt(Math.max(1, pair.interval / motion.interval.value));
  const sameColour = colourFilter(from, to, settings.z_score_threshold);
  const { appear } = ends.target;

  const moves: Transition[] = [];
  const divisions: Transition[] = [];
  const moveCost = new Float64Array(maxNearby);
  for (const source of sources) {
    const at = 3 * source;
    const z = from.position[at] + shift[0];
    const y = from.position[at + 1] + shift[1];
    const x = from.position[at + 2] + shift[2];
    const count = index.query(z, y, x, reach);
    const disappear = ends.source.disappear[source];
    for (let i = 0; i < count; i++) {
      const target = found[i];
      const cost = sameColour(source, target)
        ? costs.move(source, target, squared[i], overlaps.iou(source, target))
        : Infinity;
      moveCost[i] = cost;
      if (cost < disappear + appear[target]) moves.push({ source, target, sibling: -1, cost });
    }
    if (!settings.divisions) continue;

    // Only the two best pairs of daughters are offered.
    let best: Transition | undefined;
    let second: Transition | undefined;
    for (let i = 1; i < count; i++) {
      if (moveCost[i] === Infinity) continue;
      for (let j = 0; j < i; j++) {
        const target = found[j];
        const sibling = found[i];
        if (moveCost[j] === Infinity) continue;
        const limit = Math.min(second?.cost ?? Infinity, disappear + appear[target] + appear[sibling]);
        const cost = costs.division(source, target, sibling, moveCost[j], moveCost[i]);
        if (cost >= limit || shareAtoms(to, target, sibling)) continue;
        const division = { source, target, sibling, cost };
        if (!best || cost < best.cost) {
          second = best;
          best = division;
        } else second = division;
      }
    }
    if (best) divisions.push(best);
    if (second) divisions.push(second);
  }

  return prune(moves, divisions, ends, settings.max_neighbors, MAX_EXCESS_COST * objective.unit);
}

/**
 * Keeps each target's `maxMoves` best moves, and drops those that cost `maxExcess` more than the best options of
 * their two ends. A division is allowed twice that excess, because it makes two links.
 */
function prune(
  moves: Transition[],
  divisions: Transition[],
  ends: { source: NodeCosts; target: NodeCosts },
  maxMoves: number,
  maxExcess: number,
): Transition[] {
  // Find the cheapest way out of each source and into each target. A move's cost is split between its ends.
  const leaving = ends.source.disappear.slice();
  const arriving = ends.target.appear.slice();
  for (const { source, target, cost } of moves) {
    leaving[source] = Math.min(leaving[source], cost / 2);
    arriving[target] = Math.min(arriving[target], cost / 2);
  }
  const competitive = moves
    .filter(({ source, target, cost }) => cost - leaving[source] - arriving[target] < maxExcess)
    .sort((a, b) => a.target - b.target || a.cost - b.cost);
  const kept: Transition[] = [];
  const movesInto = new Uint8Array(arriving.length);
  for (const move of competitive) {
    if (movesInto[move.target] < maxMoves) kept.push(move);
    movesInto[move.target]++;
  }
  for (const division of divisions) {
    const { source, target, sibling, cost } = division;
    if (cost - leaving[source] - arriving[target] - arriving[sibling] < 2 * maxExcess) kept.push(division);
  }
  return kept;
}

/** Whether two candidates share too many pixels to be the daughters of one division. */
function shareAtoms(
  { members: { offsets, items }, area, atomMoments }: Candidates,
  a: number,
  b: number,
): boolean {
  let shared = 0;
  for (let i = offsets[a]; i < offsets[a + 1]; i++) {
    for (let j = offsets[b]; j < offsets[b + 1]; j++) {
      if (items[i] === items[j]) shared += atomMoments.sums[atomMoments.stride * items[i] + AREA];
    }
  }
  return shared > MAX_SHARED_RATIO * Math.min(area[a], area[b]);
}

/**
 * Refuses a link where a channel's mean changes by more than `threshold` of the target's standard deviations.
 * Unless a threshold is given, a single channel is not checked, because mitosis also changes its brightness.
 */
export function colourFilter(
  from: Candidates,
  to: Candidates,
  threshold?: number,
): (source: number, target: number) => boolean {
  const channels = to.background.length;
  const minChannels = threshold === undefined ? 2 : 1;
  if (to.points || channels < minChannels) return () => true;
  return (source, target) => {
    for (let channel = 0; channel < channels; channel++) {
      const before = from.mean[channels * source + channel];
      const after = to.mean[channels * target + channel];
      const deviation = Math.max(
        to.deviation[channels * target + channel],
        MIN_RELATIVE_DEVIATION * to.brightness[target],
      );
      if (Math.abs(after - before) > (threshold ?? DEFAULT_Z_SCORE) * deviation) return false;
    }
    return true;
  };
}
