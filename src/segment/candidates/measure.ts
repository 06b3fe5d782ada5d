import type { NumberArray } from "../../../protocol/arrays.js";
import { areaOf, type Grid } from "../../core/grid.js";
import { type Lists, listCount, median } from "../../core/numeric.js";
import type { Runs } from "./runs.js";

/** Sums over the pixels of each region. They add up, so candidates need no pass over the image. */
export interface Moments {
  /** Values per region. */
  stride: number;
  sums: Float64Array;
}

// The offsets of the sums within a region's values.

export const AREA = 0;
/** The first moments: z, y, x. */
export const FIRST = 1;
/** The second moments: zz, yy, xx, zy, zx, yx. */
const SECOND = 4;
/** Pixels that lie on the image's edge. */
export const ON_EDGE = 10;
/** The sum and the sum of squares, for each channel. */
export const CHANNELS = 11;

/** The variance of a uniform distribution over one pixel's side. */
const PIXEL_VARIANCE = 1 / 12;
/** About this many pixels are sampled for the background, a number chosen to give a stable median cheaply. */
const BACKGROUND_SAMPLES = 2048;

export function emptyMoments(count: number, channelCount: number): Moments {
  const stride = CHANNELS + 2 * channelCount;
  return { stride, sums: new Float64Array(stride * count) };
}

export function measureAtoms(runs: Runs, atomCount: number, grid: Grid, channels: NumberArray[]): Moments {
  const { height, width, depth } = grid;
  const moments = emptyMoments(atomCount, channels.length);
  const { sums, stride } = moments;
  for (let run = 0; run < runs.start.length; run++) {
    const start = runs.start[run];
    const n = runs.length[run];
    const row = Math.floor(start / width);
    const z = Math.floor(row / height);
    const y = row - z * height;
    const left = start - row * width;
    const x = left + (n - 1) / 2;
    const at = stride * runs.atom[run];
    sums[at + AREA] += n;
    sums[at + FIRST] += n * z;
    sums[at + FIRST + 1] += n * y;
    sums[at + FIRST + 2] += n * x;
    sums[at + SECOND] += n * z * z;
    sums[at + SECOND + 1] += n * y * y;
    // The variance of n consecutive integers is (n² − 1) / 12.
    sums[at + SECOND + 2] += n * (x * x + (n * n - 1) / 12);
    sums[at + SECOND + 3] += n * z * y;
    sums[at + SECOND + 4] += n * z * x;
    sums[at + SECOND + 5] += n * y * x;
    const alongEdge = y === 0 || y === height - 1 || (depth > 1 && (z === 0 || z === depth - 1));
    sums[at + ON_EDGE] += alongEdge ? n : Number(left === 0) + Number(left + n === width);
    for (let channel = 0; channel < channels.length; channel++) {
      const values = channels[channel];
      let sum = 0;
      let squares = 0;
      for (let pixel = start; pixel < start + n; pixel++) {
        const value = values[pixel] || 0;
        sum += value;
        squares += value * value;
      }
      // An infinite pixel makes the mean NaN, which stands for unknown.
      sums[at + CHANNELS + 2 * channel] += squares < Infinity ? sum : Number.NaN;
      sums[at + CHANNELS + 2 * channel + 1] += squares;
    }
  }
  return moments;
}

/** The moments of one region, given as a mask's pairs of start and length. */
export function measureMask(pairs: Uint32Array, grid: Grid): Moments {
  const column = (first: number): Int32Array =>
    new Int32Array(pairs.length / 2).map((_, run) => pairs[2 * run + first]);
  return measureAtoms(
    { start: column(0), length: column(1), atom: new Int32Array(pairs.length / 2) },
    1,
    grid,
    [],
  );
}

/** The moments of each list of regions in `members`. */
export function sumMoments({ sums, stride }: Moments, members: Lists): Moments {
  const totals = new Float64Array(stride * listCount(members));
  for (let region = 0; region < listCount(members); region++) {
    for (let at = members.offsets[region]; at < members.offsets[region + 1]; at++) {
      const from = stride * members.items[at];
      for (let i = 0; i < stride; i++) totals[stride * region + i] += sums[from + i];
    }
  }
  return { stride, sums: totals };
}

/** The physical covariance of a region's pixels, as zz, yy, xx, zy, zx, yx. */
export function covarianceOf({ sums, stride }: Moments, region: number, { spacing }: Grid): number[] {
  const at = stride * region;
  const area = sums[at + AREA];
  const z = sums[at + FIRST];
  const y = sums[at + FIRST + 1];
  const x = sums[at + FIRST + 2];
  const squared = area * area;
  return [
    (sums[at + SECOND] / area - (z * z) / squared + PIXEL_VARIANCE) * spacing[0] * spacing[0],
    (sums[at + SECOND + 1] / area - (y * y) / squared + PIXEL_VARIANCE) * spacing[1] * spacing[1],
    (sums[at + SECOND + 2] / area - (x * x) / squared + PIXEL_VARIANCE) * spacing[2] * spacing[2],
    (sums[at + SECOND + 3] / area - (z * y) / squared) * spacing[0] * spacing[1],
    (sums[at + SECOND + 4] / area - (z * x) / squared) * spacing[0] * spacing[2],
    (sums[at + SECOND + 5] / area - (y * x) / squared) * spacing[1] * spacing[2],
  ];
}

/** How far a region falls short of filling the ellipse with its covariance: 0 for an ellipse, 0.1 for two discs. */
export function misfitOf([zz, yy, xx, zy, zx, yx]: number[], area: number, grid: Grid): number {
  const inPlane = yy * xx - yx * yx;
  const determinant = zz * inPlane - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx);
  // A disc of radius r has the variance r² / 4 along each axis, and a ball has r² / 5.
  const radius = grid.dimensions === 2 ? 2 * inPlane ** (1 / 4) : Math.sqrt(5) * determinant ** (1 / 6);
  return Math.max(0, 1 - area / areaOf(grid, radius)) || 0;
}

/** Each channel's usual value outside the runs. */
export function measureBackground(runs: Runs, channels: NumberArray[]): number[] {
  return channels.map((values) => {
    const samples: number[] = [];
    // An odd stride keeps the samples from lining up in columns.
    const stride = Math.ceil(values.length / BACKGROUND_SAMPLES) | 1;
    for (let pixel = 0, run = 0; pixel < values.length; pixel += stride) {
      while (run < runs.start.length && runs.start[run] + runs.length[run] <= pixel) run++;
      const inRun = runs.start[run] <= pixel;
      if (!inRun && Number.isFinite(values[pixel])) samples.push(values[pixel]);
    }
    return median(samples) || 0;
  });
}
