import type { Vector } from "../../core/grid.js";
import { median, weightedQuantile } from "../../core/numeric.js";
import { blur, extremeFilter } from "../simd/filters.js";
import { type Coarse, sampleStride, thin } from "./coarse.js";

/** In cell radii: half the side of a square that no cluster fills, and the scale on which the background varies. */
const CLUSTER = 4;
const SMOOTHNESS = 3;
const ROUNDS = 4;

/**
 * Starts from a morphological opening, which no cluster can lift but which follows every trough, and then
 * averages the samples in an ever narrower band around the estimate. `radius` is the cells' radius in blocks.
 */
export function estimateBackground(samples: Coarse, radius: Vector, noise: number): Coarse {
  const times = (factor: number): Vector => radius.map((blocks) => factor * blocks) as Vector;
  const shading = estimateShading(samples, times(CLUSTER));
  const values = new Float32Array(shading.length);
  for (let block = 0; block < values.length; block++) values[block] = samples.values[block] - shading[block];
  const reach = times(CLUSTER).map(Math.ceil) as Vector;
  extremeFilter(values, samples, reach, 1);
  extremeFilter(values, samples, reach, -1);
  blur(values, samples, radius);
  for (let block = 0; block < values.length; block++) values[block] += shading[block];

  const heights = Array.from(thin(samples.values), (sample, i) => sample - values[i * sampleStride(values)]);
  const cellHeight =
    weightedQuantile(
      heights,
      heights.map((height) => height * height),
      0.5,
    ) || 0;
  const narrowest = 3 * noise;
  const widest = Math.max(narrowest, 0.35 * cellHeight);
  const [weights, sums] = [new Float32Array(values.length), new Float32Array(values.length)];
  for (let round = 0; round < ROUNDS; round++) {
    // It reaches further down, so that it cannot climb up the cells where they are many.
    const band = widest * (narrowest / widest) ** (round / (ROUNDS - 1));
    for (let block = 0; block < values.length; block++) {
      const height = samples.values[block] - values[block];
      weights[block] = height < band && height > -3 * band ? 1 : 0;
      sums[block] = weights[block] * height;
    }
    blur(weights, samples, times(SMOOTHNESS));
    blur(sums, samples, times(SMOOTHNESS));
    for (let block = 0; block < values.length; block++)
      values[block] += sums[block] / (weights[block] + 0.02);
  }
  return { ...samples, values };
}

/** Slopes and vignetting along y and x, which an opening would miss at the image's edge. */
function estimateShading({ values, height, width }: Coarse, reach: Vector): Float32Array {
  const profile = (length: number, stride: number, around: number): Float32Array => {
    const rises = Array.from({ length: length - 1 }, (): number[] => []);
    for (let block = 0, step = sampleStride(values); block < values.length; block += step) {
      const at = Math.floor(block / stride) % length;
      if (at < length - 1) rises[at].push(values[block + stride] - values[block]);
    }
    // Medians both ways, since a line may run along the edges of cells for most of its length.
    const perLine = Float32Array.from(rises, (line) => median(line) || 0);
    const slopes = perLine.map((_, i) => median(perLine.subarray(Math.max(0, i - around), i + around + 1)));
    const levels = new Float32Array(length);
    for (let i = 1; i < length; i++) levels[i] = levels[i - 1] + slopes[i - 1];
    return levels;
  };
  const [alongY, alongX] = [
    profile(height, width, Math.ceil(reach[1])),
    profile(width, 1, Math.ceil(reach[2])),
  ];
  const shading = new Float32Array(values.length);
  for (let row = 0, block = 0; block < shading.length; row++) {
    for (let x = 0; x < width; x++) shading[block++] = alongY[row % height] + alongX[x];
  }
  return shading;
}
