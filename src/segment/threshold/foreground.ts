import type { Grid, Vector } from "../../core/grid.js";
import { clamp, quantile, weightedQuantile } from "../../core/numeric.js";
import { RunBuilder, type Runs } from "../candidates/runs.js";
import { blur, extremeFilter } from "../simd/filters.js";
import { kernels, workspace } from "../simd/workspace.js";
import { estimateBackground } from "./background.js";
import { type Coarse, sampleBlocks, sampleStride, subtractCoarse, summitHeights, thin } from "./coarse.js";

export interface Foreground {
  runs: Runs;
  /** The spread of the background after smoothing. */
  noise: number;
  /** How steeply the signal rises at the cells' edges, per pixel. It falls when the focus is lost. */
  sharpness: number;
}

/** A value of this size counts as missing, as NaN does: sums of such overflow 32-bit floats. */
export const BRIGHTEST = 1e30;

/** In cell radii. */
const SMOOTHING = 0.11;
const BACKGROUND_BLOCK = 0.7;
const HEIGHT_BLOCK = 0.3;
/** In pixels: wider than any frame, and within the kernels' 32 bits. */
const WIDEST_BLOCK = 2 ** 29;
/** The share of a cell's height, after gamma, at which its outline lies. */
const OUTLINE = 0.56;
/** Light below this share of a nearby cell's height is that cell's glow. */
const GLOW = 0.04;
/** What is this much dimmer than the usual cell is unevenness of the background. */
const DIMMEST = 0.02;
/** A cell that is high enough to count reaches down to this share of the least height that counts. */
const HYSTERESIS = 0.55;

function blockSides({ spacing }: Grid, length: number): Vector {
  return spacing.map((size) => clamp(Math.round(length / size), 1, WIDEST_BLOCK)) as Vector;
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

  const sigma = inPixels(SMOOTHING).map((pixels, axis) => (axis ? Math.max(pixels, 0.8) : pixels)) as Vector;
  // In a crowded image, edges pass for noise after smoothing. Before it, they touch far fewer pixels.
  const damping = sigma.reduce(
    (gain, pixels, axis) => (axis || grid.depth > 1 ? gain * Math.min(1, 0.53 / Math.sqrt(pixels)) : gain),
    1,
  );
  const mostNoise = 3 * damping * measureNoise(signal, grid, 1);
  blur(signal, grid, sigma);
  const noise =
    options.noise ?? Math.min(mostNoise, measureNoise(signal, grid, Math.ceil(3 * Math.max(1, sigma[2]))));
  const samples = sampleBlocks(signal, grid, blocksOf(BACKGROUND_BLOCK));
  subtractCoarse(signal, signal, grid, estimateBackground(samples, inBlocks(1, samples), noise));

  const heights = sampleBlocks(signal, grid, blocksOf(HEIGHT_BLOCK));
  const thresholds = findThresholds(
    heights,
    inBlocks(HEIGHT_BLOCK, heights),
    noise,
    OUTLINE ** (1 / options.gamma),
  );
  const runs = cut(signal, grid, thresholds);
  return { runs, noise, sharpness: measureSharpness(signal, runs, grid.width) };
}

function findThresholds(heights: Coarse, smoothing: Vector, noise: number, share: number): Coarse {
  const { values } = heights;
  // As far as the background reaches down, it reaches up.
  const trough = -(
    quantile(
      thin(values).filter((height) => height < 0),
      0.03,
    ) || 0
  );
  const nearby = values.slice();
  extremeFilter(nearby, heights, [1, 1, 1], -1);

  // Averaged as square roots, so that a bright spot does not set the height of its whole cell.
  for (let block = 0; block < values.length; block++) values[block] = Math.sqrt(Math.max(0, values[block]));
  blur(values, heights, smoothing);
  for (let block = 0; block < values.length; block++) values[block] *= values[block];
  const summits = summitHeights(heights, noise);

  // Weighted by brightness, so that a wide, faint unevenness cannot pass for the usual cell.
  const sampled = [...thin(values)].filter((height) => height > 3 * noise);
  const floor = Math.max(3 * noise, 1.3 * trough, DIMMEST * (weightedQuantile(sampled, sampled, 0.5) || 0));
  const lowest = HYSTERESIS * floor;
  for (let block = 0; block < values.length; block++) {
    const summit = summits[block];
    values[block] = Math.max(
      summit > floor ? lowest : 1.5 * floor,
      share * Math.min(summit, nearby[block]),
      GLOW * summit,
    );
  }
  return heights;
}

/** From second differences, which no slope affects, between pixels too far apart for smoothing to have tied them. */
export function measureNoise(signal: ArrayLike<number>, { width }: Grid, apart: number): number {
  const differences: number[] = [];
  let largest = 0;
  const stride = sampleStride(signal);
  for (let pixel = 0; pixel < signal.length; pixel += stride) {
    if (Math.abs(signal[pixel]) < BRIGHTEST) largest = Math.max(largest, Math.abs(signal[pixel]));
    const difference = Math.abs(signal[pixel] - 2 * signal[pixel + apart] + signal[pixel + 2 * apart]);
    if ((pixel % width) + 2 * apart < width && difference < BRIGHTEST) differences.push(difference);
  }
  // The mean of the smaller ones, since a median of few grey levels is often 0.
  const limit = quantile(differences, 0.6);
  const small =
    differences.reduce((sum, difference) => sum + Math.min(difference, limit), 0) / differences.length;
  // A made image has no noise but that of rounding.
  return Math.max(1e-5 * largest, 1e-30, 0.71 * small || 0);
}

function cut(signal: Float32Array, grid: Grid, thresholds: Coarse): Runs {
  const { first: excess, second } = workspace(signal.length);
  subtractCoarse(signal, excess, grid, thresholds);
  // A run can start at every other pixel and at each row's start, so the pairs may reach on into `third`.
  const count = kernels.positiveRuns(excess.byteOffset, signal.length, grid.width, second.byteOffset);
  const pairs = new Int32Array(second.buffer, second.byteOffset, 2 * count);
  const runs = new RunBuilder();
  for (let run = 0; run < count; run++) runs.add(pairs[2 * run], pairs[2 * run + 1], 0);
  return runs.finish();
}

function measureSharpness(signal: Float32Array, { start, length }: Runs, width: number): number {
  let rise = 0;
  let edges = 0;
  for (let run = 0; run < start.length; run++) {
    if (length[run] < 3 || start[run] % width === 0) continue;
    rise += (signal[start[run] + 1] - signal[start[run] - 1]) / 2;
    edges++;
  }
  return edges ? rise / edges : 0;
}
