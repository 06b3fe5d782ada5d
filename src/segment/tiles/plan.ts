import { type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { type Grid, toVector, type Vector } from "../../core/grid.js";
import { range } from "../../core/numeric.js";
import type { Settings } from "../../core/settings.js";
import { tileCounts } from "../../core/tile-counts.js";
import { blockPeriod } from "../threshold/foreground.js";

/** A box of a frame, as `[z, y, x]`: the part that is segmented, and within the frame the part that it answers for. */
export interface FrameTile {
  start: Vector;
  size: Vector;
  core: { start: Vector; stop: Vector };
}

/** In cell radii: room for a cell, and for the background around it. */
const USUAL_OVERLAP = 6;

/** Even tiles of at most the set shape, each with its overlap on every inner side. */
export function planTiles(grid: Grid, settings: Settings, radius: number): FrameTile[] {
  const lengths = [grid.depth, grid.height, grid.width];
  const counts = tileCounts(grid, settings);
  const overlap = settings.tile_overlap
    ? toVector(settings.tile_overlap, 0)
    : grid.spacing.map((size) => Math.ceil((USUAL_OVERLAP * radius) / size));
  // A wider overlap would only repeat the work, many times over.
  const rim = overlap.map((pixels, axis) => Math.min(pixels, Math.ceil(lengths[axis] / counts[axis])));
  // A tile starts where the whole frame's blocks would, so that it samples the same pixels.
  const period = blockPeriod(grid, radius).map((pixels, axis) => (pixels <= rim[axis] ? pixels : 1));
  return [...range(sizeOf(counts))].map((index) => {
    const place = counts.map((count, axis) => Math.floor(index / sizeOf(counts.slice(axis + 1))) % count);
    const [start, stop] = [0, 1].map(
      (end) => place.map((at, axis) => Math.round(((at + end) * lengths[axis]) / counts[axis])) as Vector,
    );
    const first = start.map((at, axis) =>
      Math.max(0, period[axis] * Math.floor((at - rim[axis]) / period[axis])),
    ) as Vector;
    const size = stop.map((at, axis) => Math.min(lengths[axis], at + rim[axis]) - first[axis]) as Vector;
    return { start: first, size, core: { start, stop } };
  });
}

export function cutOut(
  { data, shape }: NdArray,
  { start, size }: FrameTile,
  { height, width }: Grid,
): NdArray {
  const part = new (data.constructor as Uint8ArrayConstructor)(sizeOf(size));
  for (let row = 0; row < size[0] * size[1]; row++) {
    const first =
      ((start[0] + Math.floor(row / size[1])) * height + start[1] + (row % size[1])) * width + start[2];
    part.set(data.subarray(first, first + size[2]) as Uint8Array, row * size[2]);
  }
  return { data: part, shape: size.slice(-shape.length) };
}
