import { areaOf, type Grid, radiusOf } from "../../core/grid.js";
import { invertLists, type Lists, listAt, listCount, range, weightedQuantile } from "../../core/numeric.js";
import {
  AREA,
  CHANNELS,
  covarianceOf,
  FIRST,
  type Moments,
  misfitOf,
  ON_EDGE,
  sumMoments,
} from "./measure.js";
import type { Proposal } from "./proposal.js";

/** A frame's competing cells, with all that linking needs to know of them. No pixel is read after this. */
export interface Candidates extends Proposal {
  count: number;
  atomMoments: Moments;
  /** Each channel's value outside the cells. */
  background: number[];
  /** Bare points have no extent, and carry their features as channels. */
  points: boolean;
  area: Float64Array;
  /** Physical z, y, x. */
  position: Float64Array;
  /** Whether the image's edge cuts the candidate. */
  clipped: Uint8Array;
  /** Per candidate and channel. */
  mean: Float64Array;
  deviation: Float64Array;
  /** The contrast to the background, over all channels; NaN without an image. */
  brightness: Float64Array;
  /** The candidates that this frame would choose if it were the only one. */
  likely: Int32Array;
  /** The usual radius among those; NaN where there are none. */
  radius: number;
  /** How badly they fit their own ellipses, on average over their pixels. */
  misfit: number;
}

// The numbers below were chosen by hand. Costs are in nats, for a cell of the usual area.

/** The doubt per unit of misfit. Two touching discs have a misfit of about 0.1, which costs 7 nats. */
const MISFIT_NATS = 70;
/** A frame's usual misfit is this low quantile of its cells' misfits, because the higher ones may be clumps. */
const ROUNDEST_SHARE = 0.25;
/** Where the usual misfit is this high, the doubt for misfit is halved. */
const EVEN_TRUST_MISFIT = 0.05;
/**
 * Two touching ellipses have at least this misfit together. A dark line across something rounder lies between two sets
 * of chromosomes in one cell, so it counts for less.
 */
const PAIR_MISFIT = 0.08;
/** The reward for the area that a candidate covers, which decides between rivals of different extent. */
const COVER_NATS = 8;
/** In the median radius, a candidate weighs its radius to this power: more than its width, less than its area. */
const RADIUS_WEIGHT_POWER = 1.5;
/** It also weighs the network's sureness to this power, so that doubtful patches do not pull the scale away. */
const SURENESS_WEIGHT_POWER = 8;

/** Measures a proposal's candidates from the moments of their atoms. */
export function describe(
  proposal: Proposal,
  atomMoments: Moments,
  background: number[],
  grid: Grid,
  options: { points?: boolean; usualRadius?: number } = {},
): Candidates {
  const { points = false } = options;
  const count = listCount(proposal.members);
  const moments = sumMoments(atomMoments, proposal.members);
  const { sums, stride } = moments;
  const channelCount = background.length;
  const area = new Float64Array(count);
  const position = new Float64Array(3 * count);
  const clipped = new Uint8Array(count);
  const mean = new Float64Array(channelCount * count);
  const deviation = new Float64Array(channelCount * count);
  const brightness = new Float64Array(count).fill(channelCount && !points ? 0 : Number.NaN);
  const misfit = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    const at = stride * i;
    area[i] = sums[at + AREA];
    for (let axis = 0; axis < 3; axis++) {
      position[3 * i + axis] = (sums[at + FIRST + axis] / area[i]) * grid.spacing[axis];
    }
    for (let channel = 0; channel < channelCount; channel++) {
      const average = sums[at + CHANNELS + 2 * channel] / area[i];
      const variance = sums[at + CHANNELS + 2 * channel + 1] / area[i] - average * average;
      mean[channelCount * i + channel] = average;
      deviation[channelCount * i + channel] = Math.sqrt(Math.max(0, variance));
      brightness[i] += Math.abs(average - background[channel]);
    }
    if (points) continue;
    clipped[i] = sums[at + ON_EDGE] > 0 ? 1 : 0;
    if (!proposal.certain && !proposal.sureness)
      misfit[i] = misfitOf(covarianceOf(moments, i, grid), area[i], grid);
  }

  const usualRadius = options.usualRadius ?? radiusAmong(range(count), area, grid);
  const usualArea = areaOf(grid, usualRadius);
  const trust = trustInEllipses(proposal, misfit, area, usualArea);
  const doubt = proposal.doubt.map((ridges, i) => {
    if (proposal.certain) return 0;
    const excused = proposal.fromBrightness ? trust * Math.max(0, 1 - misfit[i] / PAIR_MISFIT) : 0;
    return ridges - excused * Math.max(0, ridges) + trust * MISFIT_NATS * misfit[i] * (area[i] / usualArea);
  });
  const likely = chooseLikely(proposal.conflicts, doubt, area, usualArea);
  const radius = points ? Number.NaN : radiusAmong(likely, area, grid, proposal.sureness);
  const total = (values: (cell: number) => number): number =>
    likely.reduce((sum, cell) => sum + values(cell), 0);
  const meanMisfit = total((cell) => misfit[cell] * area[cell]) / total((cell) => area[cell]);
  const features = { area, position, clipped, mean, deviation, brightness };
  return Object.assign({}, proposal, features, {
    doubt,
    count,
    atomMoments,
    background,
    points,
    likely,
    radius,
    misfit: meanMisfit,
  });
}

/** From 1 where the frame's cells are ellipses to 0 where they are not, judged on those that the ridges alone would give. */
function trustInEllipses(
  { conflicts, doubt }: Proposal,
  misfit: Float64Array,
  area: Float64Array,
  usualArea: number,
): number {
  if (listCount(conflicts) === 0) return 1;
  const cells = [...chooseLikely(conflicts, doubt, area, usualArea)];
  const usual = weightedQuantile(
    cells.map((cell) => misfit[cell]),
    cells.map((cell) => area[cell]),
    ROUNDEST_SHARE,
  );
  return 1 / (1 + (usual / EVEN_TRUST_MISFIT) ** 2);
}

/** The network's sureness of the likely cells, on average over their pixels. */
export function surenessOf({ sureness, likely, area }: Candidates): number | undefined {
  if (!sureness || likely.length === 0) return undefined;
  const total = likely.reduce((sum, cell) => sum + area[cell], 0);
  return likely.reduce((sum, cell) => sum + sureness[cell] * area[cell], 0) / total;
}

/** The median radius, weighted by size so that many small specks cannot dominate it. */
function radiusAmong(
  candidates: Int32Array,
  area: Float64Array,
  grid: Grid,
  sureness?: Float64Array,
): number {
  const radii = Array.from(candidates, (i) => radiusOf(grid, area[i]));
  return weightedQuantile(
    radii,
    radii.map(
      (radius, i) =>
        radius ** RADIUS_WEIGHT_POWER * (sureness?.[candidates[i]] ?? 1) ** SURENESS_WEIGHT_POWER,
    ),
    0.5,
  );
}

/** Chooses cells greedily, from small to large. A candidate replaces its chosen rivals unless they cost less. */
export function chooseLikely(
  conflicts: Lists,
  doubt: Float64Array,
  area: Float64Array,
  usualArea: number,
): Int32Array {
  const all = range(doubt.length);
  if (listCount(conflicts) === 0) return all;
  const cost = doubt.map((own, i) => own - (COVER_NATS * area[i]) / usualArea);
  const conflictsOf = invertLists(conflicts, doubt.length);
  const holder = new Int32Array(listCount(conflicts)).fill(-1);
  const chosen = new Uint8Array(doubt.length);
  for (const candidate of all.toSorted((a, b) => area[a] - area[b])) {
    const own = listAt(conflictsOf, candidate);
    const rivals: number[] = [];
    for (const conflict of own) {
      const rival = holder[conflict];
      if (rival >= 0 && chosen[rival] && !rivals.includes(rival)) rivals.push(rival);
    }
    if (rivals.length && rivals.reduce((sum, rival) => sum + cost[rival], 0) < cost[candidate]) continue;
    for (const rival of rivals) chosen[rival] = 0;
    for (const conflict of own) holder[conflict] = candidate;
    chosen[candidate] = 1;
  }
  return all.filter((candidate) => chosen[candidate] === 1);
}
