import { type Grid, pixelCount } from "../grid.js";
import type { Runs } from "./runs.js";
import { scratch } from "./scratch.js";

/**
 * The squared physical distance from each pixel of `runs` to the nearest one outside, exact up to `limit`
 * and 0 elsewhere. The image border does not count as outside, since a cell goes on beyond it.
 */
export function squaredDistances(runs: Runs, grid: Grid, limit: number): Float32Array {
  const { depth, height, width, spacing } = grid;
  let from = scratch(Float32Array, "distance", pixelCount(grid)).fill(0);
  let to = scratch(Float32Array, "blur", pixelCount(grid)).fill(0);
  if (depth === 1) [from, to] = [to, from];

  for (let run = 0; run < runs.start.length; run++) {
    const start = runs.start[run];
    const stop = start + runs.length[run];
    const before = start % width === 0 ? -Infinity : start - 1;
    const after = stop % width === 0 ? Infinity : stop;
    for (let pixel = start; pixel < stop; pixel++) {
      from[pixel] = Math.min(limit, Math.min(pixel - before, after - pixel) * spacing[2]) ** 2;
    }
  }
  searchAcross(runs, from, to, height, width, spacing[1]);
  if (depth === 1) return to;
  searchAcross(runs, to, from, depth, height * width, spacing[0]);
  return from;
}

function searchAcross(
  runs: Runs,
  from: Float32Array,
  to: Float32Array,
  length: number,
  stride: number,
  spacing: number,
): void {
  const unit = spacing * spacing;
  for (let run = 0; run < runs.start.length; run++) {
    const at = Math.floor(runs.start[run] / stride) % length;
    for (let pixel = runs.start[run], stop = pixel + runs.length[run]; pixel < stop; pixel++) {
      let least = from[pixel];
      for (let away = 1; away <= at && unit * away * away < least; away++) {
        const through = from[pixel - away * stride] + unit * away * away;
        if (through < least) least = through;
      }
      for (let away = 1; at + away < length && unit * away * away < least; away++) {
        const through = from[pixel + away * stride] + unit * away * away;
        if (through < least) least = through;
      }
      to[pixel] = least;
    }
  }
}
