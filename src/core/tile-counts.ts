import { sizeOf } from "../../protocol/arrays.js";
import { type Grid, pixelCount, toVector, type Vector } from "./grid.js";
import type { Settings } from "./settings.js";

/** Without `tile_shape`, a larger frame is tiled. The segmenter's four arrays take 512 MiB at this size. */
const MAX_UNTILED_PIXELS = 2 ** 25;
/** The default tile shapes, chosen to be well below that size: 4 million pixels, or 19 million voxels. */
const DEFAULT_TILE_SHAPE: Record<2 | 3, Vector> = { 2: [1, 2048, 2048], 3: [128, 384, 384] };
/** A generous limit that keeps a tiny `tile_shape` from flooding the workers with tasks. */
export const MAX_TILES = 4096;

/** How many tiles lie along each axis. */
export function tileCounts(grid: Grid, { tile_shape }: Settings): Vector {
  if (!tile_shape && pixelCount(grid) <= MAX_UNTILED_PIXELS) return [1, 1, 1];
  const shape = tile_shape ? toVector(tile_shape, grid.depth) : DEFAULT_TILE_SHAPE[grid.dimensions];
  return [grid.depth, grid.height, grid.width].map((length, axis) =>
    Math.ceil(length / shape[axis]),
  ) as Vector;
}

export function isTiled(grid: Grid, settings: Settings): boolean {
  return sizeOf(tileCounts(grid, settings)) > 1;
}
