import { type NdArray, sizeOf } from "../../protocol/arrays.js";
import { type Grid, pixelCount, toVector, type Vector } from "../grid.js";
import { range } from "../numeric.js";
import type { Settings } from "../settings.js";
import { blockPeriod } from "./foreground.js";

/** A box of a frame, as `[z, y, x]`: the part that is segmented, and within the frame the part that it answers for. */
export interface Tile {
  start: Vector;
  size: Vector;
  core: { start: Vector; stop: Vector };
}

/** Without `tile_shape`, frames of more pixels than this are cut into tiles of the usual shape. */
const LARGEST_WHOLE = 2 ** 25;
const USUAL_SHAPE: Record<2 | 3, Vector> = { 2: [1, 2048, 2048], 3: [128, 384, 384] };
/** In cell radii: room for a cell, and for the background around it. */
const USUAL_OVERLAP = 6;
export const MOST_TILES = 4096;

/** How many tiles lie along each axis. */
export function tileCounts(grid: Grid, { tile_shape }: Settings): Vector {
  if (!tile_shape && pixelCount(grid) <= LARGEST_WHOLE) return [1, 1, 1];
  const shape = tile_shape ? toVector(tile_shape, grid.depth) : USUAL_SHAPE[grid.dimensions];
  return [grid.depth, grid.height, grid.width].map((length, axis) =>
    Math.ceil(length / shape[axis]),
  ) as Vector;
}

export function isTiled(grid: Grid, settings: Settings): boolean {
  return sizeOf(tileCounts(grid, settings)) > 1;
}

/** Even tiles of at most the set shape, each with its overlap on every inner side. */
export function planTiles(grid: Grid, settings: Settings, radius: number): Tile[] {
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

export function cutOut({ data, shape }: NdArray, { start, size }: Tile, { height, width }: Grid): NdArray {
  const part = new (data.constructor as Uint8ArrayConstructor)(sizeOf(size));
  for (let row = 0; row < size[0] * size[1]; row++) {
    const first =
      ((start[0] + Math.floor(row / size[1])) * height + start[1] + (row % size[1])) * width + start[2];
    part.set(data.subarray(first, first + size[2]) as Uint8Array, row * size[2]);
  }
  return { data: part, shape: size.slice(-shape.length) };
}
