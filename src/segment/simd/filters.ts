import type { Grid, Vector } from "../../core/grid.js";
import { inWorkspace, kernels, workspace } from "./workspace.js";

export type Extent = Pick<Grid, "depth" | "height" | "width">;

/** Up to about this radius, summing each window with SIMD is faster than a running sum. */
const MAX_DIRECT_RADIUS = 6;
/** Below this sigma, the total radius is rounded down, so that a slight blur is not overdone. Chosen by hand. */
const SMALL_SIGMA = 0.6;

/**
 * Smooths in place. Two box means per axis approximate a Gaussian of `sigma` pixels.
 * Overwrites the workspace's `first` and `second`.
 */
export function blur(values: Float32Array, { depth, height, width }: Extent, sigma: Vector): void {
  const { first, second } = workspace(values.length);
  if (!inWorkspace(values)) second.set(values);
  let from = inWorkspace(values) ? values : second;
  let to = first;
  const lengths = [depth, height, width];
  const strides = [height * width, width, 1];
  for (let axis = 2; axis >= 0; axis--) {
    for (const radius of boxRadii(sigma[axis])) {
      if (radius === 0 || lengths[axis] === 1) continue;
      const line = [from.byteOffset, to.byteOffset, values.length, lengths[axis], strides[axis]];
      if (radius <= MAX_DIRECT_RADIUS) kernels.boxMean(...line, radius);
      else kernels.runningMean(...line, Math.min(radius, lengths[axis]));
      [from, to] = [to, from];
    }
  }
  if (from !== values) values.set(from);
}

/** The two box radii whose variances, r(r + 1)/3 each, sum closest to sigma². */
function boxRadii(sigma: number): [number, number] {
  const exactTotal = Math.sqrt(1 + 6 * sigma * sigma) - 1;
  const total = Math.max(0, Math.round(sigma < SMALL_SIGMA ? exactTotal - 0.5 : exactTotal));
  return [Math.ceil(total / 2), Math.floor(total / 2)];
}

/** Replaces each value by the least (`sign` 1) or greatest (`sign` −1) within `radius`. It overwrites what `blur` does. */
export function extremeFilter(values: Float32Array, extent: Extent, radius: Vector, sign: 1 | -1): void {
  const lengths = [extent.depth, extent.height, extent.width];
  const strides = [extent.height * extent.width, extent.width, 1];
  const { first, second } = workspace(values.length);
  if (!inWorkspace(values)) second.set(values);
  let from = inWorkspace(values) ? values : second;
  let to = first;
  for (let axis = 0; axis < 3; axis++) {
    // Each pass combines three windows that lie side by side, so the width that is covered triples.
    for (let covered = 0; covered < Math.min(radius[axis], lengths[axis] - 1); ) {
      const offset = Math.min(2 * covered + 1, radius[axis] - covered);
      kernels.extremeOfThree(
        from.byteOffset,
        to.byteOffset,
        values.length,
        lengths[axis],
        strides[axis],
        offset,
        sign,
      );
      [from, to] = [to, from];
      covered += offset;
    }
  }
  if (from !== values) values.set(from);
}
