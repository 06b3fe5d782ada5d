import { type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { type Grid, toVector, type Vector } from "../../core/grid.js";
import { range } from "../../core/numeric.js";
import type { Settings } from "../../core/settings.js";
import { tileCounts } from "../../core/tile-counts.js";
import { blockPeriod } from "../threshold/foreground.js";

/**
 * A box in a frame, in pixels along z, y and x. `start` and `size` give the part that is segmented. `core` is the
 * same box without its overlap, and the cores of all tiles cover the frame exactly once.
 */
export interface FrameTile {
  start: Vector;
  size: Vector;
  core: { start: Vector; stop: Vector };
}

/** The default overlap in cell radii, chosen to hold a whole cell and the background around it. */
const DEFAULT_OVERLAP = 6;

/** Divides a frame into equal cores of at most `tile_shape`, and extends each by the overlap on its inner sides. */
export function planTiles(grid: Grid, settings: Settings, radius: number): FrameTile[] {
  const lengths = [grid.depth, grid.height, grid.width];
  const counts = tileCounts(grid, settings);
  const overlap = settings.tile_overlap
    ? toVector(settings.tile_overlap, 0)
    : grid.spacing.map((size) => Math.ceil((DEFAULT_OVERLAP * radius) / size));
  // The overlap is limited to the size of a core, because a wider one would segment each pixel many times.
  const margin = overlap.map((pixels, axis) => Math.min(pixels, Math.ceil(lengths[axis] / counts[axis])));
  // Tiles are aligned with the segmenter's blocks, so that they sample the same pixels as the whole frame would.
  const period = blockPeriod(grid, radius).map((pixels, axis) => (pixels <= margin[axis] ? pixels : 1));
  return [...range(sizeOf(counts))].map((index) => {
    const tileIndex = counts.map((count, axis) => Math.floor(index / sizeOf(counts.slice(axis + 1))) % count);
    const boundary = (tile: number, axis: number): number =>
      Math.round((tile * lengths[axis]) / counts[axis]);
    const start = tileIndex.map((tile, axis) => boundary(tile, axis)) as Vector;
    const stop = tileIndex.map((tile, axis) => boundary(tile + 1, axis)) as Vector;
    const first = start.map((at, axis) =>
      Math.max(0, period[axis] * Math.floor((at - margin[axis]) / period[axis])),
    ) as Vector;
    const size = stop.map((at, axis) => Math.min(lengths[axis], at + margin[axis]) - first[axis]) as Vector;
    return { start: first, size, core: { start, stop } };
  });
}

/** Copies a tile's pixels out of one layer of a frame. */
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
