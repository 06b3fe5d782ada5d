import { areaOf, type Grid, radiusOf } from "../../core/grid.js";
import { invertLists, type Lists, listCount, range, weightedQuantile } from "../../core/numeric.js";
import { indicesOfMarks, pick } from "../../core/selection.js";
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

  const { doubt, likely } = proposal.certain
    ? { doubt: new Float64Array(count), likely: range(count) }
    : judgeShapes(
        proposal,
        misfit,
        area,
        areaOf(grid, options.usualRadius ?? radiusAmong(range(count), area, grid)),
      );
  const radius = points ? Number.NaN : radiusAmong(likely, area, grid, proposal.sureness);
  const features = { area, position, clipped, mean, deviation, brightness };
  return Object.assign({}, proposal, features, {
    doubt,
    count,
    atomMoments,
    background,
    points,
    likely,
    radius,
    misfit: meanOverPixels(misfit, likely, area),
  });
}

/** Adds the doubt for each candidate's shape to that of its ridges, and chooses the likely cells. */
function judgeShapes(
  proposal: Proposal,
  misfit: Float64Array,
  area: Float64Array,
  usualArea: number,
): Pick<Candidates, "doubt" | "likely"> {
  const trust = trustInEllipses(proposal, misfit, area, usualArea);
  const doubt = new Float64Array(area.length);
  for (let i = 0; i < doubt.length; i++) {
    const ridges = proposal.doubt[i];
    const excused = proposal.fromBrightness ? trust * Math.max(0, 1 - misfit[i] / PAIR_MISFIT) : 0;
    doubt[i] =
      ridges - excused * Math.max(0, ridges) + trust * MISFIT_NATS * misfit[i] * (area[i] / usualArea);
  }
  return { doubt, likely: chooseLikely(proposal.conflicts, doubt, area, usualArea) };
}

/** From 1 where the frame's cells are ellipses to 0 where they are not, judged on those that the ridges alone would give. */
function trustInEllipses(
  { conflicts, doubt }: Proposal,
  misfit: Float64Array,
  area: Float64Array,
  usualArea: number,
): number {
  if (listCount(conflicts) === 0) return 1;
  const cells = chooseLikely(conflicts, doubt, area, usualArea);
  const usual = weightedQuantile(pick(misfit, cells), pick(area, cells), ROUNDEST_SHARE);
  return 1 / (1 + (usual / EVEN_TRUST_MISFIT) ** 2);
}

/** The network's sureness of the likely cells, on average over their pixels. */
export function surenessOf({ sureness, likely, area }: Candidates): number | undefined {
  return sureness && likely.length > 0 ? meanOverPixels(sureness, likely, area) : undefined;
}

function meanOverPixels(values: Float64Array, cells: Int32Array, area: Float64Array): number {
  let sum = 0;
  let pixels = 0;
  for (let i = 0; i < cells.length; i++) {
    sum += values[cells[i]] * area[cells[i]];
    pixels += area[cells[i]];
  }
  return sum / pixels;
}

/** The median radius, weighted by size so that many small specks cannot dominate it. */
function radiusAmong(
  candidates: Int32Array,
  area: Float64Array,
  grid: Grid,
  sureness?: Float64Array,
): number {
  const radii = new Float64Array(candidates.length);
  const weights = new Float64Array(candidates.length);
  for (let i = 0; i < candidates.length; i++) {
    radii[i] = radiusOf(grid, area[candidates[i]]);
    weights[i] = radii[i] ** RADIUS_WEIGHT_POWER;
    if (sureness) weights[i] *= sureness[candidates[i]] ** SURENESS_WEIGHT_POWER;
  }
  return weightedQuantile(radii, weights, 0.5);
}

/** Chooses cells greedily, from small to large. A candidate replaces its chosen rivals unless they cost less. */
export function chooseLikely(
  conflicts: Lists,
  doubt: Float64Array,
  area: Float64Array,
  usualArea: number,
): Int32Array {
  if (listCount(conflicts) === 0) return range(doubt.length);
  const { offsets, items } = invertLists(conflicts, doubt.length);
  const cost = new Float64Array(doubt.length);
  const holder = new Int32Array(listCount(conflicts)).fill(-1);
  const chosen = new Uint8Array(doubt.length);
  const order = orderByArea(area);
  const rivals: number[] = [];
  for (let i = 0; i < order.length; i++) {
    const candidate = order[i];
    cost[candidate] = doubt[candidate] - (COVER_NATS * area[candidate]) / usualArea;
    let rivalsCost = 0;
    rivals.length = 0;
    for (let at = offsets[candidate]; at < offsets[candidate + 1]; at++) {
      const rival = holder[items[at]];
      if (rival < 0 || !chosen[rival] || rivals.includes(rival)) continue;
      rivals.push(rival);
      rivalsCost += cost[rival];
    }
    if (rivals.length && rivalsCost < cost[candidate]) continue;
    for (let at = 0; at < rivals.length; at++) chosen[rivals[at]] = 0;
    for (let at = offsets[candidate]; at < offsets[candidate + 1]; at++) holder[items[at]] = candidate;
    chosen[candidate] = 1;
  }
  return indicesOfMarks(chosen);
}

/** Areas are whole numbers, so an area and its index fit in one key. Sorting keys is much faster than comparing pairs. */
function orderByArea(area: Float64Array): Int32Array {
  const count = area.length;
  const keys = new Float64Array(count);
  for (let i = 0; i < count; i++) keys[i] = area[i] * count + i;
  keys.sort();
  const order = new Int32Array(count);
  for (let i = 0; i < count; i++) order[i] = keys[i] - Math.floor(keys[i] / count) * count;
  return order;
}
