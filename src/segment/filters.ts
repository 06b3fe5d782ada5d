import type { Grid, Vector } from "../grid.js";
import { scratch } from "./scratch.js";

export type Extent = Pick<Grid, "depth" | "height" | "width">;

/** Smooths in place, about as a Gaussian of `sigma` pixels per axis would, with two running means. */
export function blur(values: Float32Array, { depth, height, width }: Extent, sigma: Vector): void {
  const spare = scratch(Float32Array, "blur", values.length);
  let [from, to]: Float32Array[] = [values, spare];
  const lengths = [depth, height, width];
  const strides = [height * width, width, 1];
  for (let axis = 2; axis >= 0; axis--) {
    for (const radius of boxRadii(sigma[axis])) {
      if (radius === 0 || lengths[axis] === 1) continue;
      if (axis === 2) meanAlongRows(from, to, width, radius);
      else meanAcrossRows(from, to, lengths[axis], strides[axis], radius);
      [from, to] = [to, from];
    }
  }
  if (from !== values) values.set(from);
}

/** The two box radii whose variances, r(r + 1)/3 each, sum closest to sigma². */
function boxRadii(sigma: number): [number, number] {
  const total = Math.max(0, Math.round(Math.sqrt(1 + 6 * sigma * sigma) - 1 - (sigma < 0.6 ? 0.5 : 0)));
  return [Math.ceil(total / 2), Math.floor(total / 2)];
}

/** Near an end the window is cut short, which keeps edge pixels from counting several times. */
function meanAlongRows(from: Float32Array, to: Float32Array, width: number, radius: number): void {
  const weight = 1 / (2 * radius + 1);
  for (let row = 0; row < from.length; row += width) {
    let sum = 0;
    for (let x = 0; x < Math.min(radius, width); x++) sum += from[row + x];
    let x = 0;
    for (; x <= radius && x < width; x++) {
      if (x + radius < width) sum += from[row + x + radius];
      to[row + x] = sum / Math.min(width, x + radius + 1);
    }
    for (let pixel = row + x, stop = row + width - radius; pixel < stop; pixel++, x++) {
      sum += from[pixel + radius] - from[pixel - radius - 1];
      to[pixel] = sum * weight;
    }
    for (; x < width; x++) {
      sum -= from[row + x - radius - 1];
      to[row + x] = sum / (width - x + radius);
    }
  }
}

function meanAcrossRows(
  from: Float32Array,
  to: Float32Array,
  length: number,
  stride: number,
  radius: number,
): void {
  const sums = scratch(Float64Array, "sums", stride);
  for (let block = 0; block < from.length; block += length * stride) {
    sums.fill(0);
    for (let at = -radius; at < length; at++) {
      const entering = block + (at + radius) * stride;
      const leaving = block + (at - radius - 1) * stride;
      const target = block + at * stride;
      const weight = 1 / (Math.min(length - 1, at + radius) - Math.max(0, at - radius) + 1);
      if (at > radius && at + radius < length) {
        for (let i = 0; i < stride; i++) {
          const sum = sums[i] + from[entering + i] - from[leaving + i];
          sums[i] = sum;
          to[target + i] = sum * weight;
        }
        continue;
      }
      if (at + radius < length) for (let i = 0; i < stride; i++) sums[i] += from[entering + i];
      if (at > radius) for (let i = 0; i < stride; i++) sums[i] -= from[leaving + i];
      if (at >= 0) for (let i = 0; i < stride; i++) to[target + i] = sums[i] * weight;
    }
  }
}

/** Replaces each value by the least (`sign` 1) or greatest (`sign` −1) within `radius`. For small grids. */
export function extremeFilter(values: Float32Array, extent: Extent, radius: Vector, sign: 1 | -1): void {
  const lengths = [extent.depth, extent.height, extent.width];
  const strides = [extent.height * extent.width, extent.width, 1];
  for (let axis = 0; axis < 3; axis++) {
    const [length, stride] = [lengths[axis], strides[axis]];
    if (length === 1) continue;
    const line = new Float32Array(length);
    for (let block = 0; block < values.length; block += length * stride) {
      for (let first = block; first < block + stride; first++) {
        for (let at = 0; at < length; at++) line[at] = sign * values[first + at * stride];
        for (let at = 0; at < length; at++) {
          let least = Infinity;
          const last = Math.min(length - 1, at + radius[axis]);
          for (let i = Math.max(0, at - radius[axis]); i <= last; i++) if (line[i] < least) least = line[i];
          values[first + at * stride] = sign * least;
        }
      }
    }
  }
}
