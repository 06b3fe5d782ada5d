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
      `the mask reaches pixel ${outside[1] - 1}, but the frame has ${pixelCount(grid)} pixels`,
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

/** How many pixels two masks share. */
export function sharedArea(a: Uint8Array, b: Uint8Array, grid: Grid): number {
  const areaOf = (mask: Uint8Array): number =>
    stretchesOf(maskRuns(mask)).reduce((sum, [start, stop]) => sum + stop - start, 0);
  return areaOf(a) - areaOf(subtract(a, b, grid) ?? a);
}

/** The pixels of a mask for which `isFirst` holds, and the others. In a volume, every plane is divided alike. */
export function divideMask(
  mask: Uint8Array,
  isFirst: (y: number, x: number) => boolean,
  { height, width }: Grid,
): Uint8Array[] {
  const parts: Stretch[][] = [[], []];
  for (const [start, stop] of stretchesOf(maskRuns(mask))) {
    const y = Math.floor(start / width) % height;
    for (let pixel = start; pixel < stop; pixel++)
      parts[isFirst(y, pixel % width) ? 0 : 1].push([pixel, pixel + 1]);
  }
  return parts.map((part) => maskOf(part, width));
}

/** The direction of a mask's long axis in the image plane, in radians, and how many times longer than wide it is. */
export function longAxisOf(mask: Uint8Array, { height, width }: Grid): { angle: number; elongation: number } {
  let [count, sumY, sumX, sumYY, sumXX, sumXY] = [0, 0, 0, 0, 0, 0];
  for (const [start, stop] of stretchesOf(maskRuns(mask))) {
    const y = Math.floor(start / width) % height;
    for (let x = start % width; x < (start % width) + stop - start; x++) {
      count++;
      sumY += y;
      sumX += x;
      sumYY += y * y;
      sumXX += x * x;
      sumXY += x * y;
    }
  }
  const [yy, xx, xy] = [sumYY - sumY ** 2 / count, sumXX - sumX ** 2 / count, sumXY - (sumX * sumY) / count];
  const spread = Math.hypot(xx - yy, 2 * xy);
  return {
    angle: Math.atan2(2 * xy, xx - yy) / 2,
    elongation: Math.sqrt((xx + yy + spread) / (xx + yy - spread)),
  };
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
