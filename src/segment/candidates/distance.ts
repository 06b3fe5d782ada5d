import { type Grid, pixelCount } from "../../core/grid.js";
import { forBatchesOfRuns, kernels, workspace } from "../simd/workspace.js";
import type { Runs } from "./runs.js";

/**
 * The squared physical distance from each pixel of `runs` to the nearest one outside, exact up to `limit`.
 * The image border does not count as outside, because a cell continues beyond it.
 * Returns the workspace's `first`, and overwrites its `second`.
 */
export function squaredDistances(runs: Runs, grid: Grid, limit: number): Float32Array {
  const { depth, height, width, spacing } = grid;
  const { first, second } = workspace(pixelCount(grid));
  const search = (
    from: Float32Array,
    to: Float32Array,
    lines: number,
    stride: number,
    lineSpacing: number,
  ): void =>
    forBatchesOfRuns(runs, (batch, count) =>
      kernels.searchRuns(batch, count, from.byteOffset, to.byteOffset, lines, stride, lineSpacing),
    );

  // The transform is separable: measure along x, and then look for shorter distances along y and along z.
  const [alongX, inPlane] = depth > 1 ? [first, second] : [second, first];
  alongX.fill(0);
  forBatchesOfRuns(runs, (batch, count) =>
    kernels.measureRuns(batch, count, alongX.byteOffset, width, spacing[2], limit),
  );
  if (depth > 1) inPlane.fill(0);
  search(alongX, inPlane, height, width, spacing[1]);
  if (depth > 1) search(inPlane, first, depth, height * width, spacing[0]);
  return first;
}
