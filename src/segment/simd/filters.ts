import type { Grid, Vector } from "../../core/grid.js";
import { lesser } from "../../core/numeric.js";
import { inWorkspace, kernels, workspace } from "./workspace.js";

export type Extent = Pick<Grid, "depth" | "height" | "width">;

/** Up to this radius, adding up each window four at a time is quicker than a running sum. */
const WIDEST_DIRECT = 6;

/**
 * Smooths in place, about as a Gaussian of `sigma` pixels per axis would, with two box means.
 * Overwrites the workspace's `first` and `second`.
 */
export function blur(values: Float32Array, { depth, height, width }: Extent, sigma: Vector): void {
  const { first, second } = workspace(values.length);
  if (!inWorkspace(values)) second.set(values);
  let [from, to] = [inWorkspace(values) ? values : second, first];
  const lengths = [depth, height, width];
  const strides = [height * width, width, 1];
  for (let axis = 2; axis >= 0; axis--) {
    for (const radius of boxRadii(sigma[axis])) {
      if (radius === 0 || lengths[axis] === 1) continue;
      if (radius <= WIDEST_DIRECT) {
        kernels.boxMean(from.byteOffset, to.byteOffset, values.length, lengths[axis], strides[axis], radius);
      } else runningMean(from, to, lengths[axis], strides[axis], Math.min(radius, lengths[axis]));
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
function runningMean(
  from: Float32Array,
  to: Float32Array,
  length: number,
  stride: number,
  radius: number,
): void {
  const sums = new Float64Array(stride);
  for (let block = 0; block < from.length; block += length * stride) {
    sums.fill(0);
    for (let at = -radius; at < length; at++) {
      const here = block + at * stride;
      const weight = 1 / (Math.min(length - 1, at + radius) - Math.max(0, at - radius) + 1);
      for (let i = 0; i < stride; i++) {
        if (at + radius < length) sums[i] += from[here + radius * stride + i];
        if (at > radius) sums[i] -= from[here - (radius + 1) * stride + i];
        if (at >= 0) to[here + i] = sums[i] * weight;
      }
    }
  }
}

/** Replaces each value by the least (`sign` 1) or greatest (`sign` −1) within `radius`. */
export function extremeFilter(values: Float32Array, extent: Extent, radius: Vector, sign: 1 | -1): void {
  const lengths = [extent.depth, extent.height, extent.width];
  const strides = [extent.height * extent.width, extent.width, 1];
  let [from, to]: Float32Array[] = [values, workspace(values.length).first];
  for (let axis = 0; axis < 3; axis++) {
    // Three windows side by side make one three times as wide.
    for (let covered = 0; covered < Math.min(radius[axis], lengths[axis] - 1); ) {
      const away = Math.min(2 * covered + 1, radius[axis] - covered);
      extremeOfThree(from, to, lengths[axis], strides[axis], away, sign);
      [from, to] = [to, from];
      covered += away;
    }
  }
  if (from !== values) values.set(from);
}

function extremeOfThree(
  from: Float32Array,
  to: Float32Array,
  length: number,
  stride: number,
  away: number,
  sign: number,
): void {
  for (let block = 0; block < from.length; block += length * stride) {
    for (let at = 0; at < length; ) {
      const back = Math.min(away, at) * stride;
      const ahead = Math.min(away, length - 1 - at) * stride;
      // Away from the ends, the offsets stay the same for a long stretch.
      const until = at < away ? at + 1 : Math.max(at + 1, length - away);
      for (let i = block + at * stride, stop = block + until * stride; i < stop; i++) {
        to[i] = sign * lesser(lesser(sign * from[i - back], sign * from[i]), sign * from[i + ahead]);
      }
      at = until;
    }
  }
}
