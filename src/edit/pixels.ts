import { bytesOf } from "../../protocol/arrays.js";
import type { Cell } from "../../protocol/cells.js";
import { CellwireError } from "../../protocol/errors.js";
import { maskRuns } from "../../protocol/masks.js";
import { type Grid, pixelCount } from "../core/grid.js";
import { roundTo } from "../core/numeric.js";
import { DECIMALS } from "../lineage/cells.js";
import { AREA, FIRST, measureMask } from "../segment/candidates/measure.js";

type Stretch = [start: number, stop: number];

function stretchesOf(runs: ArrayLike<number>): Stretch[] {
  return Array.from({ length: runs.length / 2 }, (_, run) => [
    runs[2 * run],
    runs[2 * run] + runs[2 * run + 1],
  ]);
}

/** Builds a valid mask, with sorted runs that stay within a row, from stretches that may overlap and cross rows. */
function maskOf(stretches: Stretch[], width: number): Uint8Array {
  const runs: number[] = [];
  let done = 0;
  for (const [first, stop] of stretches.sort((a, b) => a[0] - b[0])) {
    for (let start = Math.max(first, done); start < stop; start = done) {
      const continues = start === done && runs.length > 0 && start % width !== 0;
      done = Math.min(stop, start - (start % width) + width);
      if (continues) runs[runs.length - 1] += done - start;
      else runs.push(start, done - start);
    }
  }
  return bytesOf(Uint32Array.from(runs));
}

export function readMask(runs: number[], grid: Grid): Uint8Array {
  const stretches = stretchesOf(runs);
  const outside = stretches.find(([, stop]) => stop > pixelCount(grid));
  if (outside)
    throw new CellwireError(
      "bad_edit",
      `the mask reaches pixel ${outside[1] - 1}, but the frame has ${pixelCount(grid)}`,
    );
  const mask = maskOf(stretches, grid.width);
  if (mask.length === 0) throw new CellwireError("bad_edit", "the mask has no pixels");
  return mask;
}

export function unite(a: Uint8Array, b: Uint8Array, { width }: Grid): Uint8Array {
  return maskOf([...stretchesOf(maskRuns(a)), ...stretchesOf(maskRuns(b))], width);
}

/** Removes the pixels of `hole` from `mask`. Returns undefined if the two do not overlap. */
export function subtract(mask: Uint8Array, hole: Uint8Array, { width }: Grid): Uint8Array | undefined {
  const holes = maskRuns(hole);
  const kept: Stretch[] = [];
  let at = 0;
  let overlaps = false;
  for (const [first, stop] of stretchesOf(maskRuns(mask))) {
    let start = first;
    while (at < holes.length && holes[at] + holes[at + 1] <= start) at += 2;
    for (let next = at; next < holes.length && holes[next] < stop; next += 2) {
      kept.push([start, holes[next]]);
      start = holes[next] + holes[next + 1];
      overlaps = true;
    }
    kept.push([start, stop]);
  }
  return overlaps ? maskOf(kept, width) : undefined;
}

/** A mask's centre and area. The centre is rounded in the same way as the tracker's. */
export function centroidOf(
  mask: Uint8Array,
  grid: Grid,
  dimensions: number,
): Pick<Cell, "z" | "y" | "x" | "area"> {
  const { sums } = measureMask(maskRuns(mask), grid);
  const [z, y, x] = [0, 1, 2].map((axis) => roundTo(sums[FIRST + axis] / sums[AREA], DECIMALS));
  return { ...(dimensions === 3 && { z }), y, x, area: sums[AREA] };
}
