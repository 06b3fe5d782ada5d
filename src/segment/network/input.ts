import type { NumberArray } from "../../../protocol/arrays.js";
import { type Grid, pixelSize } from "../../core/grid.js";
import { clamp, median, quantile } from "../../core/numeric.js";
import { kernels, workspace } from "../simd/workspace.js";
import { MAX_INTENSITY } from "../threshold/foreground.js";
import { type NetworkInput, type Plane, WORKING_RADIUS } from "./network.js";

/** How to turn a frame's channels into the one plane that the network is given: a weighted sum, less an offset. */
export interface Levels {
  weights: number[];
  offset: number;
  /** What stands in for each channel's missing values. */
  medians: number[];
}

/**
 * As in `training/segmenter/targets.py`: the tail of the distances from the median becomes `TAIL_VALUE`. The tail is the
 * largest of these quantiles, each times its factor, so that a frame with very few cells is still scaled by them.
 */
const TAILS = [
  { share: 0.99, factor: 1 },
  { share: 0.999, factor: 0.7 },
  { share: 1, factor: 1 / 30 },
];
const TAIL_VALUE = 4;
/**
 * In a noisy frame, a few bright lumps may set the tail, and the cells around them are then too faint. A frame whose tail
 * is between these multiples of its noise is therefore made brighter. Chosen on the movies in docs/reference/benchmarks.md.
 */
const DIM = { minContrast: 7, maxContrast: 70, maxBoost: 2.5, maxDarkShare: 0.6 };
/** The median distance of normal noise from its middle, in standard deviations. */
const MEDIAN_DEVIATION = 0.675;
/** A frame that is shrunk less than this has no detail to keep, as in training. */
const MIN_SHRINKING = 1.2;
/** The levels are measured at this many places along each side. The usual tail then rests on about 150 of them. */
const SAMPLES_PER_SIDE = 124;
/** Enlarging further shows the network nothing new, and is slow. */
const MAX_ZOOM = 2;
/** A larger value counts as missing, like NaN, because its square could overflow. */
const MAX_VALUE = 1e12;
/** A scaled frame keeps at least this many pixels along each side. */
const MIN_SIDE = 4;

/** By how much a frame is scaled along y and x, so that cells of this physical radius suit the network. */
export function zoomFor(grid: Grid, radius: number): [number, number] {
  const zoom = Math.min(MAX_ZOOM, (WORKING_RADIUS * pixelSize(grid)) / radius);
  return [1, 2].map((axis) => (zoom * grid.spacing[axis]) / pixelSize(grid)) as [number, number];
}

/** The physical radius of the smallest cells that can be scaled to suit the network. */
export function smallestWorkingRadius(grid: Grid): number {
  return (WORKING_RADIUS * pixelSize(grid)) / MAX_ZOOM;
}

/** The levels for cells of about `radius`. With `only`, all other channels are left out. */
export function measureLevels(channels: NumberArray[], grid: Grid, radius: number, only?: number): Levels {
  const [zoom] = zoomFor(grid, radius);
  const weights = channels.map(() => 0);
  const medians = channels.map(() => 0);
  let sum: Float64Array | undefined;
  for (const [index, channel] of channels.entries()) {
    if (only !== undefined && index !== only) continue;
    const samples = sampleMeans(channel, grid, Math.max(1, Math.round(1 / zoom)));
    const { middle, unit } = spreadOf(samples.filter(Number.isFinite));
    medians[index] = middle;
    weights[index] = unit > 0 ? 1 / unit : 0;
    sum ??= new Float64Array(samples.length);
    for (let i = 0; i < sum.length; i++) sum[i] += weights[index] * (samples[i] - middle) || 0;
  }
  const { middle, unit } = spreadOf(sum ?? new Float64Array(1));
  const gain = unit > 0 ? 1 / unit : 1;
  const offset = weights.reduce((total, weight, index) => total + weight * medians[index], middle);
  return { weights: weights.map((weight) => weight * gain), offset: offset * gain, medians };
}

function spreadOf(samples: Float64Array): { middle: number; unit: number } {
  const middle = median(samples) || 0;
  const distances = samples.map((value) => Math.abs(value - middle));
  const tail = Math.max(...TAILS.map(({ share, factor }) => factor * quantile(distances, share)));
  const contrast = tail / (median(distances) / MEDIAN_DEVIATION);
  // Cells in DIC have a dark side too. They have no such lumps, and a brighter frame would only show more of its noise.
  const darkTail = middle - quantile(samples, 1 - TAILS[0].share);
  const isBright = darkTail < DIM.maxDarkShare * tail;
  const boost = isBright ? Math.min(contrast / DIM.minContrast, DIM.maxBoost, DIM.maxContrast / contrast) : 1;
  return { middle, unit: tail / TAIL_VALUE / Math.max(1, boost || 1) };
}

/** The means of small squares all over the frame. They have as little noise as the scaled frame will have. */
function sampleMeans(channel: NumberArray, { height, width }: Grid, side: number): Float64Array {
  const startsAlong = (length: number): number[] => {
    const count = Math.min(SAMPLES_PER_SIDE, Math.ceil(length / side));
    return Array.from({ length: count }, (_, i) => Math.floor((i * length) / count));
  };
  const tops = startsAlong(height);
  const lefts = startsAlong(width);
  const means = new Float64Array(tops.length * lefts.length);
  let at = 0;
  for (const top of tops) {
    const bottom = Math.min(height, top + side);
    for (const left of lefts) {
      const right = Math.min(width, left + side);
      let sum = 0;
      for (let y = top; y < bottom; y++) for (let x = left; x < right; x++) sum += channel[y * width + x];
      means[at++] = Math.abs(sum) < MAX_INTENSITY ? sum / ((bottom - top) * (right - left)) : Number.NaN;
    }
  }
  return means;
}

/** The channels as one plane at full resolution. It overwrites the workspace. */
export function applyLevels(channels: NumberArray[], { height, width }: Grid, levels: Levels): Plane {
  const { signal, first: sums } = workspace(height * width);
  let offset = levels.offset;
  for (const [index, weight] of levels.weights.entries()) offset -= weight * levels.medians[index];
  sums.fill(-offset);
  for (const [index, channel] of channels.entries()) {
    if (levels.weights[index] === 0) continue;
    signal.set(channel);
    kernels.addWeighted(
      signal.byteOffset,
      sums.byteOffset,
      sums.length,
      levels.weights[index],
      levels.medians[index],
      MAX_VALUE,
    );
  }
  return { values: sums.slice(), height, width };
}

/**
 * Scales a plane, and compresses its range so that dim cells show beside bright ones. Each new pixel is the mean of the
 * area that it covers, and its detail is the deviation there. Where the plane is enlarged, that is linear interpolation.
 * It overwrites the workspace.
 */
export function networkInput(plane: Plane, [zoomY, zoomX]: [number, number]): NetworkInput {
  const height = Math.max(MIN_SIDE, Math.round(plane.height * zoomY));
  const width = Math.max(MIN_SIDE, Math.round(plane.width * zoomX));
  const hasDetail = MIN_SHRINKING ** 2 * zoomY * zoomX <= 1;
  const rows = tapsOf(plane.height, height);
  const columns = tapsOf(plane.width, width);
  const pairCount = plane.width + columns.count;
  // A kernel may write three values past a row's end.
  const padded = width + 3;
  const { signal, first, second, third } = workspace(
    Math.max(plane.values.length, 2 * pairCount, 2 * padded, width + columns.weights.length),
  );
  const [means, deviations] = [0, padded].map((start) => second.subarray(start, start + width));
  const weights = third.subarray(width);
  signal.set(plane.values);
  new Int32Array(third.buffer, third.byteOffset, width).set(columns.first);
  weights.set(columns.weights);

  const [values, detail] = [0, 1].map(() => new Float32Array(height * width));
  const rowBytes = plane.width * Float32Array.BYTES_PER_ELEMENT;
  for (let y = 0; y < height; y++) {
    first.fill(0, 0, 2 * pairCount);
    for (let tap = 0; tap < rows.count; tap++) {
      const weight = rows.weights[y * rows.count + tap];
      if (weight > 0)
        kernels.addRow(
          signal.byteOffset + (rows.first[y] + tap) * rowBytes,
          first.byteOffset,
          plane.width,
          weight,
        );
    }
    // The taps past the row's end have no weight, but what the kernel has left there might not be finite.
    first.fill(0, 2 * plane.width, 2 * pairCount);
    kernels.finishRow(
      first.byteOffset,
      third.byteOffset,
      weights.byteOffset,
      columns.count,
      means.byteOffset,
      deviations.byteOffset,
      width,
    );
    values.set(means, y * width);
    if (hasDetail) detail.set(deviations, y * width);
  }
  return { values, detail, height, width };
}

interface Taps {
  first: Int32Array;
  weights: Float32Array;
  count: number;
}

/** For each new pixel along an axis: the first old pixel that it covers, and the weights of `count` old pixels. */
function tapsOf(from: number, to: number): Taps {
  const span = Math.max(1, from / to);
  const count = Math.ceil(span) + 1;
  const first = new Int32Array(to);
  const weights = new Float32Array(to * count);
  for (let pixel = 0; pixel < to; pixel++) {
    const start = clamp(((pixel + 0.5) * from) / to - span / 2, 0, from - span);
    const stop = Math.min(from, start + span);
    first[pixel] = Math.floor(start);
    for (let tap = 0, old = first[pixel]; tap < count; tap++, old++)
      weights[pixel * count + tap] = Math.max(0, Math.min(stop, old + 1) - Math.max(start, old)) / span;
  }
  return { first, weights, count };
}
