import { type Grid, pixelCount } from "../../core/grid.js";
import { kernels, workspace } from "../simd/workspace.js";
import type { Runs } from "./runs.js";

/**
 * The squared physical distance from each pixel of `runs` to the nearest one outside, exact up to `limit`.
 * The image border does not count as outside, since a cell goes on beyond it. Overwrites `first` and `second`.
 */
export function squaredDistances({ start, length }: Runs, grid: Grid, limit: number): Float32Array {
  const { depth, height, width, spacing } = grid;
  const { first, second } = workspace(pixelCount(grid));
  const search = (
    from: Float32Array,
    to: Float32Array,
    lines: number,
    stride: number,
    apart: number,
  ): Float32Array => {
    const [source, target] = [from.byteOffset, to.byteOffset];
    for (let run = 0; run < start.length; run++)
      kernels.searchRun(source, target, start[run], length[run], lines, stride, apart);
    return to;
  };
  const along = first.fill(0).byteOffset;
  for (let run = 0; run < start.length; run++)
    kernels.measureRun(along, start[run], length[run], width, spacing[2], limit);
  if (depth === 1) return search(first, second, height, width, spacing[1]);
  return search(
    search(first, second.fill(0), height, width, spacing[1]),
    first,
    depth,
    height * width,
    spacing[0],
  );
}
