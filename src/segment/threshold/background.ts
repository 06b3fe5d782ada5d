import type { Vector } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import { groupByKey, median, quantileWithin, weightedQuantile } from "../../core/numeric.js";
import { blur, extremeFilter } from "../simd/filters.js";
import { type Coarse, sampleStride } from "./coarse.js";

/** Half the side, in cell radii, of a square that is assumed to be too large for a cluster of cells to fill. */
const CLUSTER = 4;
/** The distance, in cell radii, over which the background varies. */
const SMOOTHNESS = 3;
/** How often the band around the estimate is narrowed. */
const ROUNDS = 4;
/** The band narrows from this share of the cells' height to this many times the noise. */
const WIDEST_BAND_HEIGHTS = 0.35;
const NARROWEST_BAND_NOISES = 3;
/** The band extends this many times further below the estimate than above it, so that crowded cells cannot pull it up. */
const BAND_SKEW = 3;
/** Added to the share of samples within the band, so that the estimate stays put where there are almost none. */
const MIN_BAND_WEIGHT = 0.02;

/**
 * Estimates the background in two steps. A morphological opening removes the cells, but lies too low because it
 * follows every dip. Each round then averages the samples in a narrower band around the estimate.
 * `radius` is the cells' radius in blocks.
 */
export function estimateBackground(samples: Coarse, radius: Vector, noise: number): Coarse {
  const radii = (factor: number): Vector => radius.map((blocks) => factor * blocks) as Vector;
  const shading = estimateShading(samples, radii(CLUSTER));
  const values = samples.values.slice();
  addScaled(values, shading, -1);
  const reach = radii(CLUSTER).map(Math.ceil) as Vector;
  extremeFilter(values, samples, reach, 1);
  extremeFilter(values, samples, reach, -1);
  blur(values, samples, radius);
  addScaled(values, shading, 1);

  const narrowest = NARROWEST_BAND_NOISES * noise;
  const widest = Math.max(narrowest, WIDEST_BAND_HEIGHTS * cellHeightOf(samples.values, values));
  const weights = new Float32Array(values.length);
  const sums = new Float32Array(values.length);
  for (let round = 0; round < ROUNDS; round++) {
    collectBand(
      samples.values,
      values,
      widest * (narrowest / widest) ** (round / (ROUNDS - 1)),
      weights,
      sums,
    );
    blur(weights, samples, radii(SMOOTHNESS));
    blur(sums, samples, radii(SMOOTHNESS));
    addMeans(values, sums, weights);
  }
  return merge(samples, { values });
}

// Each loop over the blocks is a function of its own, which V8 optimises much sooner than one long function.

function addScaled(values: Float32Array, added: Float32Array, factor: number): void {
  for (let block = 0; block < values.length; block++) values[block] += factor * added[block];
}

/** Marks the samples that lie within the band around the estimate, and notes their heights above it. */
function collectBand(
  samples: Float32Array,
  estimate: Float32Array,
  band: number,
  weights: Float32Array,
  sums: Float32Array,
): void {
  for (let block = 0; block < samples.length; block++) {
    const height = samples[block] - estimate[block];
    const weight = Number(height < band) & Number(height > -BAND_SKEW * band);
    weights[block] = weight;
    sums[block] = weight * height;
  }
}

function addMeans(values: Float32Array, sums: Float32Array, weights: Float32Array): void {
  for (let block = 0; block < values.length; block++)
    values[block] += sums[block] / (weights[block] + MIN_BAND_WEIGHT);
}

/** The median height of the samples above the estimate, weighted by its square so that the cells decide it. */
function cellHeightOf(samples: Float32Array, estimate: Float32Array): number {
  const stride = sampleStride(samples);
  const heights = new Float64Array(Math.ceil(samples.length / stride));
  const squares = new Float64Array(heights.length);
  for (let i = 0; i < heights.length; i++) {
    heights[i] = samples[i * stride] - estimate[i * stride];
    squares[i] = heights[i] * heights[i];
  }
  return weightedQuantile(heights, squares, 0.5) || 0;
}

/** Estimates slopes and vignetting along y and x, which an opening would miss at the image's edge. */
function estimateShading({ values, height, width }: Coarse, reach: Vector): Float32Array {
  const alongY = profileOf(values, height, width, Math.ceil(reach[1]));
  const alongX = profileOf(values, width, 1, Math.ceil(reach[2]));
  const shading = new Float32Array(values.length);
  for (let row = 0, block = 0; block < shading.length; row++) {
    for (let x = 0; x < width; x++) shading[block++] = alongY[row % height] + alongX[x];
  }
  return shading;
}

/** The level of each of `length` lines that lie `stride` blocks apart, from the usual rise between them. */
function profileOf(values: Float32Array, length: number, stride: number, around: number): Float32Array {
  const step = sampleStride(values);
  const lineOf = new Int32Array(Math.ceil(values.length / step));
  for (let i = 0; i < lineOf.length; i++) {
    const line = (((i * step) / stride) | 0) % length;
    lineOf[i] = line < length - 1 ? line : -1;
  }
  const { offsets, items } = groupByKey(lineOf, length - 1);
  const rises = new Float64Array(items.length);
  for (let i = 0; i < items.length; i++)
    rises[i] = values[items[i] * step + stride] - values[items[i] * step];
  // Take the median along each line and then across lines, because a whole line may run along the edges of cells.
  const perLine = new Float64Array(length - 1);
  for (let line = 0; line < length - 1; line++)
    perLine[line] = Math.fround(quantileWithin(rises, offsets[line], offsets[line + 1], 0.5)) || 0;
  const levels = new Float32Array(length);
  for (let line = 0; line < length - 1; line++)
    levels[line + 1] = levels[line] + median(perLine.subarray(Math.max(0, line - around), line + around + 1));
  return levels;
}
