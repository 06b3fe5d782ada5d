import type { Grid, Vector } from "../../core/grid.js";
import { clamp, quantile, weightedQuantile } from "../../core/numeric.js";
import { RunBuilder, type Runs } from "../candidates/runs.js";
import { blur, extremeFilter } from "../simd/filters.js";
import { kernels, workspace } from "../simd/workspace.js";
import { estimateBackground } from "./background.js";
import { type Coarse, sampleBlocks, sampleStride, samplesBetween, subtractCoarse } from "./coarse.js";

export interface Foreground {
  runs: Runs;
  /** The spread of the background after smoothing. */
  noise: number;
  /** How steeply the signal rises at the cells' edges, per pixel. It falls when the focus is lost. */
  sharpness: number;
}

/** Values of this size or more count as missing, like NaN, because their sums could overflow a 32-bit float. */
export const MAX_INTENSITY = 1e30;

// The numbers in this folder were set by hand.

/** The sigma of the smoothing, in cell radii. */
const SMOOTHING = 0.11;
/** The sides of the blocks in which the background and the cells' heights are sampled, in cell radii. */
const BACKGROUND_BLOCK = 0.7;
const HEIGHT_BLOCK = 0.3;
/** The largest side of a block in pixels. It is small enough for the kernels' 32-bit arithmetic. */
const MAX_BLOCK_SIDE = 2 ** 29;
/** The share of a cell's height, after gamma, at which its outline lies. */
const OUTLINE = 0.56;
/** Light below this share of a nearby cell's height is taken to be glow from that cell. */
const GLOW = 0.04;
/** A peak below this share of the usual cell's height is taken to be uneven background. */
const MIN_RELATIVE_HEIGHT = 0.02;
/** Once a peak is high enough to be a cell, its outline may lie as low as this share of the minimum peak height. */
const HYSTERESIS = 0.55;
/** The least smoothing within a plane, in pixels. */
const MIN_SIGMA = 0.8;
/** A Gaussian of sigma s leaves this share of white noise, divided by the root of s. It is 1 / √(2√π). */
const DAMPING = 0.53;
/** This many sigmas apart, smoothed pixels are independent. This many times the noise, a peak is no longer chance. */
const SIGMAS = 3;
/** The troughs' depth is this quantile of the negative values, and a peak must be this many times as high. */
const TROUGH_QUANTILE = 0.03;
const TROUGH_MARGIN = 1.3;
/** Where there is no peak, the threshold is this many times the minimum peak height. */
const EMPTY_MARGIN = 1.5;
/** Second differences are capped at this quantile. The factor turns their mean into the deviation of Gaussian noise. */
const NOISE_QUANTILE = 0.6;
const NOISE_FACTOR = 0.71;
/** The least noise, as a share of the largest value and in absolute terms. It stands for the rounding error. */
const MIN_RELATIVE_NOISE = 1e-5;
const MIN_NOISE = 1e-30;
/** A shorter run has no inside, so it says nothing about an edge. */
const MIN_EDGE_RUN = 3;

function blockSides({ spacing }: Grid, length: number): Vector {
  return spacing.map((size) => clamp(Math.round(length / size), 1, MAX_BLOCK_SIDE)) as Vector;
}

/** Along each axis, the blocks of `findForeground` repeat after this many pixels. */
export function blockPeriod(grid: Grid, radius: number): Vector {
  const heights = blockSides(grid, HEIGHT_BLOCK * radius);
  return blockSides(grid, BACKGROUND_BLOCK * radius).map((side, axis) => side * heights[axis]) as Vector;
}

/**
 * Finds bright objects of about `radius`. Each is cut at a share of its own height, so a dim cell survives
 * beside a bright one. `signal` is the workspace's, and is left smoothed and without its background.
 */
export function findForeground(
  signal: Float32Array,
  grid: Grid,
  options: { radius: number; gamma: number; noise?: number },
): Foreground {
  const inPixels = (radii: number): Vector =>
    grid.spacing.map((size) => (radii * options.radius) / size) as Vector;
  const blocksOf = (radii: number): Vector => blockSides(grid, radii * options.radius);
  const inBlocks = (radii: number, { step }: Coarse): Vector =>
    inPixels(radii).map((pixels, axis) => pixels / step[axis]) as Vector;

  const sigma = inPixels(SMOOTHING).map((pixels, axis) =>
    axis ? Math.max(pixels, MIN_SIGMA) : pixels,
  ) as Vector;
  // After smoothing, the edges of crowded cells look like noise. So the noise is also measured before smoothing,
  // when edges affect far fewer pixels, and that measurement sets an upper limit.
  const damping = sigma.reduce(
    (gain, pixels, axis) => (axis || grid.depth > 1 ? gain * Math.min(1, DAMPING / Math.sqrt(pixels)) : gain),
    1,
  );
  const maxNoise = SIGMAS * damping * measureNoise(signal, grid, 1);
  blur(signal, grid, sigma);
  const noise =
    options.noise ??
    Math.min(maxNoise, measureNoise(signal, grid, Math.ceil(SIGMAS * Math.max(1, sigma[2]))));
  const samples = sampleBlocks(signal, grid, blocksOf(BACKGROUND_BLOCK));
  subtractCoarse(signal, signal, grid, estimateBackground(samples, inBlocks(1, samples), noise));

  const heights = sampleBlocks(signal, grid, blocksOf(HEIGHT_BLOCK));
  const thresholds = findThresholds(
    heights,
    inBlocks(HEIGHT_BLOCK, heights),
    noise,
    OUTLINE ** (1 / options.gamma),
  );
  const runs = runsAboveThresholds(signal, grid, thresholds);
  return { runs, noise, sharpness: measureSharpness(signal, runs, grid.width) };
}

function findThresholds(heights: Coarse, smoothing: Vector, noise: number, share: number): Coarse {
  const { depth, height, width } = heights;
  const { first: uphill, second: nearby, third: values } = workspace(heights.values.length);
  values.set(heights.values);
  // Noise is symmetric, so the depth of the negative values tells how high a false peak can be.
  const trough = -(quantile(samplesBetween(values, -Infinity, 0), TROUGH_QUANTILE) || 0);
  nearby.set(values);
  extremeFilter(nearby, heights, [1, 1, 1], -1);

  // Square roots are averaged, so that a small bright area does not set the height of its whole cell.
  kernels.takeRoots(values.byteOffset, values.length);
  blur(values, heights, smoothing);
  kernels.takeSquares(values.byteOffset, values.length);

  // The median is weighted by brightness, so that a wide, faint patch of background is not taken for the usual cell.
  const sampled = samplesBetween(values, SIGMAS * noise, Infinity);
  const floor = Math.max(
    SIGMAS * noise,
    TROUGH_MARGIN * trough,
    MIN_RELATIVE_HEIGHT * (weightedQuantile(sampled, sampled, 0.5) || 0),
  );
  // Each block belongs to the peak that is reached by always moving to the highest neighbour.
  kernels.pointUphill(values.byteOffset, uphill.byteOffset, depth, height, width, noise);
  kernels.setThresholds(
    ...[values, uphill, nearby].map(({ byteOffset }) => byteOffset),
    ...[values.length, floor, HYSTERESIS * floor, EMPTY_MARGIN * floor, share, GLOW],
  );
  heights.values.set(nearby);
  return heights;
}

/**
 * Estimates the noise from second differences, which a slope does not affect. The pixels that are compared lie
 * `apart` from each other, which must be far enough that smoothing has not correlated them.
 */
export function measureNoise(signal: ArrayLike<number>, { width }: Grid, apart: number): number {
  const stride = sampleStride(signal);
  const all = new Float64Array(Math.ceil(signal.length / stride));
  let count = 0;
  let largest = 0;
  for (let pixel = 0; pixel < signal.length; pixel += stride) {
    const size = Math.abs(signal[pixel]);
    if (size < MAX_INTENSITY && size > largest) largest = size;
    if ((pixel % width) + 2 * apart >= width) continue;
    const difference = Math.abs(signal[pixel] - 2 * signal[pixel + apart] + signal[pixel + 2 * apart]);
    if (difference < MAX_INTENSITY) all[count++] = difference;
  }
  // Use a mean with the large values capped, because the median is often 0 in an image with few grey levels.
  const limit = quantile(all.subarray(0, count), NOISE_QUANTILE);
  let sum = 0;
  for (let i = 0; i < count; i++) sum += Math.min(all[i], limit);
  const small = sum / count;
  // A synthetic image may have no noise at all, so the rounding error is the lower limit.
  return Math.max(MIN_RELATIVE_NOISE * largest, MIN_NOISE, NOISE_FACTOR * small || 0);
}

function runsAboveThresholds(signal: Float32Array, grid: Grid, thresholds: Coarse): Runs {
  const { first: excess, second } = workspace(signal.length);
  subtractCoarse(signal, excess, grid, thresholds);
  // A run can start at every other pixel and at each row's start, so the pairs may reach on into `third`.
  const count = kernels.positiveRuns(excess.byteOffset, signal.length, grid.width, second.byteOffset);
  const pairs = new Int32Array(second.buffer, second.byteOffset, 2 * count);
  const runs = new RunBuilder(count);
  for (let run = 0; run < count; run++) runs.add(pairs[2 * run], pairs[2 * run + 1], 0);
  return runs.finish();
}

function measureSharpness(signal: Float32Array, { start, length }: Runs, width: number): number {
  let rise = 0;
  let edges = 0;
  for (let run = 0; run < start.length; run++) {
    if (length[run] < MIN_EDGE_RUN || start[run] % width === 0) continue;
    rise += (signal[start[run] + 1] - signal[start[run] - 1]) / 2;
    edges++;
  }
  return edges ? rise / edges : 0;
}
