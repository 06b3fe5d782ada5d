import { areaOf } from "../core/grid.js";
import { invertLists } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { AREA } from "../segment/candidates/measure.js";
import { borderMargins, type LinkContext, type NodeCosts, nearBorder, type Objective } from "./objective.js";
import { pairCosts } from "./pair-costs.js";

// Costs are in nats: roughly the negative logarithm of the event's probability. They are those of a cell of the
// usual area. The numbers in this file were set by hand on the sequences in docs/reference/benchmarks.md.

const CELL = {
  /** The reward for a cell. It is over twice `appear`, so an unlinked cell is still chosen. */
  cover: 13,
  /** Reduces `cover` where segmenters disagree, so that an object seen once by only one of them is dropped. */
  dissent: 5,
  /** Reduces `cover` as the network gets less sure, so that a doubtful object is kept only if it lasts. */
  unsure: 16,
  appear: 6,
  /** The share of `appear` that is paid near the image's border. */
  atBorder: 0.7,
  /** Added to `appear` for a part of a larger candidate, because a new cell is unlikely to appear inside one. */
  inBlob: 8,
  /** For each unit by which the log area lies beyond the free range. */
  small: 2,
  large: 4,
};
/** The logarithms of the areas that cost nothing, as multiples of the usual area: from a half to 1.35. */
const FREE_LOG_AREA = { min: -0.7, max: 0.3 };
/** A candidate is part of a larger one if that has this many times its area. */
const BLOB_RATIO = 1.2;
/** A small cell that the network has found earns at least this share of the reward. Small specks are rare there. */
const MIN_NETWORK_WEIGHT = 0.5;

/** What a cell of the usual area pays for having no predecessor, or no successor. */
export function appearCost(candidates: Candidates, candidate: number, context: LinkContext): number {
  const rim = context.scales.radius + context.scales.step;
  const margins = borderMargins(context) ?? [rim, rim, rim];
  return CELL.appear * (nearBorder(candidates, candidate, context.grid, margins) ? CELL.atBorder : 1);
}

/** The learned model replaces the costs to appear and disappear for each candidate that it scores. */
function nodeCosts(candidates: Candidates, context: LinkContext): NodeCosts {
  const { area, clipped, doubt, dissent, sureness, certain, members } = candidates;
  if (certain) {
    const appear = area.map((_, i) => appearCost(candidates, i, context));
    return { own: area.map(() => -CELL.cover), appear, disappear: appear };
  }

  // Costs scale with area. Otherwise, cutting a cell in two would earn the reward twice.
  const usualArea = areaOf(context.grid, context.scales.radius);
  const weights = area.map((pixels) => pixels / usualArea);
  const { offsets, items } = invertLists(members, candidates.atomCount);
  const appear = weights.map((weight, i) => {
    const atom = members.items[members.offsets[i]];
    let inBlob = false;
    for (let at = offsets[atom]; at < offsets[atom + 1]; at++)
      inBlob ||= area[items[at]] > BLOB_RATIO * area[i];
    return weight * (appearCost(candidates, i, context) + (inBlob ? CELL.inBlob : 0));
  });

  // The network's cells may have any size, since it has judged their outlines itself.
  const doubts = sureness
    ? doubt
    : weights.map(
        (weight, i) => doubt[i] + CELL.large * weight * Math.max(0, Math.log(weight) - FREE_LOG_AREA.max),
      );
  // The likely cells' doubt is taken off all rivals, so that an oddly shaped cell without a rival is still chosen.
  const shared = weights.map((weight, i) => {
    if (!sureness) return -doubts[i];
    const counted = Math.max(MIN_NETWORK_WEIGHT, weight);
    return CELL.unsure * counted * (1 - sureness[i]) - CELL.cover * (counted - weight) - doubts[i];
  });
  const own = shareAmongRivals(candidates, shared).map((fromLikely, i) => {
    const tooSmall = clipped[i] ? 0 : Math.max(0, FREE_LOG_AREA.min - Math.log(weights[i]));
    const reward = weights[i] * (CELL.cover - CELL.dissent * (dissent?.[i] ?? 0));
    return doubts[i] + fromLikely + CELL.small * tooSmall - reward;
  });
  return { own, appear, disappear: appear };
}

/**
 * Spreads each likely cell's cost over its pixels, and gives each candidate the sum over its own. Such a cost decides
 * whether those pixels are a cell at all, and not how they are divided.
 */
function shareAmongRivals(
  { likely, members, area, atomMoments, atomCount }: Candidates,
  costs: Float64Array,
): Float64Array {
  const ofAtom = new Float64Array(atomCount);
  for (const cell of likely) {
    for (let at = members.offsets[cell]; at < members.offsets[cell + 1]; at++) {
      const atom = members.items[at];
      ofAtom[atom] = (costs[cell] * atomMoments.sums[atomMoments.stride * atom + AREA]) / area[cell];
    }
  }
  return costs.map((_, i) => {
    let sum = 0;
    for (let at = members.offsets[i]; at < members.offsets[i + 1]; at++) sum += ofAtom[members.items[at]];
    return sum;
  });
}

export const CELLWIRE_OBJECTIVE: Objective = { learned: true, unit: 1, nodeCosts, pairCosts };
