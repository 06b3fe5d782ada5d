import { range } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { SLIVER } from "../segment/candidates/ensemble.js";
import { AREA } from "../segment/candidates/measure.js";
import { NeighbourIndex } from "./neighbours.js";
import type { FramePair, LinkContext, NodeCosts, Objective } from "./objective.js";
import { Overlaps } from "./overlap.js";

/** A move or gap where `sibling` is −1, else a division. */
export interface Transition {
  source: number;
  target: number;
  sibling: number;
  cost: number;
}

/** How many cells around a source are looked at. Each may stand as several candidates. */
const CELLS_IN_VIEW = 6;
const MAX_IN_VIEW = 24;
const DEFAULT_Z_SCORE = 5;
const SLACK = 4.5;

/** The transitions worth offering from the candidates `sources` to the next frame. */
export function findTransitions(
  pair: FramePair,
  sources: Int32Array,
  ends: { source: NodeCosts; target: NodeCosts },
  objective: Objective,
  context: LinkContext,
): Transition[] {
  const { source: from, target: to, history, shift } = pair;
  const { settings, scales, motion, grid } = context;
  const costs = objective.pairCosts(pair, context);
  const overlaps = new Overlaps(from, sources, to, grid, shift);
  const perCell = to.count / Math.max(1, to.likely.length);
  const inView = Math.max(settings.max_neighbors, Math.min(MAX_IN_VIEW, Math.round(CELLS_IN_VIEW * perCell)));
  const index = new NeighbourIndex(to.position, range(to.count), inView);
  const { found, squared } = index;
  const carried = objective.predicts ? motion.persistence.value * pair.interval : 0;
  const reach =
    settings.max_distance ??
    scales.reach * Math.sqrt(Math.max(1, pair.interval / motion.interval.value / (1 + pair.missed)));
  const sameColour = colourGate(from, to, settings.z_score_threshold);
  const { appear } = ends.target;

  const moves: Transition[] = [];
  const divisions: Transition[] = [];
  const moveCost = new Float64Array(inView);
  for (const source of sources) {
    const at = 3 * source;
    const z = from.position[at] + shift[0] + carried * history.velocity[at];
    const y = from.position[at + 1] + shift[1] + carried * history.velocity[at + 1];
    const x = from.position[at + 2] + shift[2] + carried * history.velocity[at + 2];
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
        const cost = costs.division(source, target, sibling, moveCost[j], moveCost[i], limit);
        if (cost >= limit || shareAtoms(to, target, sibling)) continue;
        second = { source, target, sibling, cost };
        if (!best || cost < best.cost) [best, second] = [second, best];
      }
    }
    if (best) divisions.push(best);
    if (second) divisions.push(second);
  }

  return prune(moves, divisions, ends, settings.max_neighbors, SLACK * objective.unit);
}

/** Keeps each target's best moves, and drops what costs `slack` more than its ends pay for their own best. */
function prune(
  moves: Transition[],
  divisions: Transition[],
  ends: { source: NodeCosts; target: NodeCosts },
  mostMoves: number,
  slack: number,
): Transition[] {
  const [leaving, arriving] = [ends.source.disappear.slice(), ends.target.appear.slice()];
  for (const { source, target, cost } of moves) {
    leaving[source] = Math.min(leaving[source], cost / 2);
    arriving[target] = Math.min(arriving[target], cost / 2);
  }
  const offered = new Uint8Array(arriving.length);
  const keptMoves = moves
    .filter(({ source, target, cost }) => cost - leaving[source] - arriving[target] < slack)
    .sort((a, b) => a.target - b.target || a.cost - b.cost)
    .filter(({ target }) => offered[target]++ < mostMoves);
  return keptMoves.concat(
    divisions.filter(
      ({ source, target, sibling, cost }) =>
        cost - leaving[source] - arriving[target] - arriving[sibling] < 2 * slack,
    ),
  );
}

/** Whether two candidates are too much the same pixels to be sisters. */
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
  return shared > SLIVER * Math.min(area[a], area[b]);
}

/**
 * Refuses a link where a channel's mean changes by more than `threshold` of the target's standard deviations.
 * Unless a threshold is given, it applies to several channels only: one channel also changes at mitosis.
 */
function colourGate(
  from: Candidates,
  to: Candidates,
  threshold?: number,
): (source: number, target: number) => boolean {
  const channels = to.background.length;
  if (to.points || channels < (threshold === undefined ? 2 : 1)) return () => true;
  return (source, target) => {
    for (let channel = 0; channel < channels; channel++) {
      const [before, after] = [from.mean[channels * source + channel], to.mean[channels * target + channel]];
      // A flat cell has no spread of its own, so a tenth of its brightness stands in.
      const deviation = Math.max(to.deviation[channels * target + channel], 0.1 * to.brightness[target]);
      if (Math.abs(after - before) > (threshold ?? DEFAULT_Z_SCORE) * deviation) return false;
    }
    return true;
  };
}
