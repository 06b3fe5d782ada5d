import type { Vector } from "../../core/grid.js";
import { median, weightedQuantile } from "../../core/numeric.js";
import { blur, extremeFilter } from "../simd/filters.js";
import { type Coarse, sampleStride, subsample } from "./coarse.js";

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
  const values = new Float32Array(shading.length);
  for (let block = 0; block < values.length; block++) values[block] = samples.values[block] - shading[block];
  const reach = radii(CLUSTER).map(Math.ceil) as Vector;
  extremeFilter(values, samples, reach, 1);
  extremeFilter(values, samples, reach, -1);
  blur(values, samples, radius);
  for (let block = 0; block < values.length; block++) values[block] += shading[block];

  const heights = Array.from(
    subsample(samples.values),
    (sample, i) => sample - values[i * sampleStride(values)],
  );
  const cellHeight =
    weightedQuantile(
      heights,
      heights.map((height) => height * height),
      0.5,
    ) || 0;
  const narrowest = NARROWEST_BAND_NOISES * noise;
  const widest = Math.max(narrowest, WIDEST_BAND_HEIGHTS * cellHeight);
  const weights = new Float32Array(values.length);
  const sums = new Float32Array(values.length);
  for (let round = 0; round < ROUNDS; round++) {
    const band = widest * (narrowest / widest) ** (round / (ROUNDS - 1));
    for (let block = 0; block < values.length; block++) {
      const height = samples.values[block] - values[block];
      weights[block] = height < band && height > -BAND_SKEW * band ? 1 : 0;
      sums[block] = weights[block] * height;
    }
    blur(weights, samples, radii(SMOOTHNESS));
    blur(sums, samples, radii(SMOOTHNESS));
    for (let block = 0; block < values.length; block++)
      values[block] += sums[block] / (weights[block] + MIN_BAND_WEIGHT);
  }
  return { ...samples, values };
}

/** Estimates slopes and vignetting along y and x, which an opening would miss at the image's edge. */
function estimateShading({ values, height, width }: Coarse, reach: Vector): Float32Array {
  const profile = (length: number, stride: number, around: number): Float32Array => {
    const rises = Array.from({ length: length - 1 }, (): number[] => []);
    for (let block = 0, step = sampleStride(values); block < values.length; block += step) {
      const at = Math.floor(block / stride) % length;
      if (at < length - 1) rises[at].push(values[block + stride] - values[block]);
    }
    // Take the median along each line and then across lines, because a whole line may run along the edges of cells.
    const perLine = Float32Array.from(rises, (line) => median(line) || 0);
    const slopes = perLine.map((_, i) => median(perLine.subarray(Math.max(0, i - around), i + around + 1)));
    const levels = new Float32Array(length);
    for (let i = 1; i < length; i++) levels[i] = levels[i - 1] + slopes[i - 1];
    return levels;
  };
  const alongY = profile(height, width, Math.ceil(reach[1]));
  const alongX = profile(width, 1, Math.ceil(reach[2]));
  const shading = new Float32Array(values.length);
  for (let row = 0, block = 0; block < shading.length; row++) {
    for (let x = 0; x < width; x++) shading[block++] = alongY[row % height] + alongX[x];
  }
  return shading;
}
