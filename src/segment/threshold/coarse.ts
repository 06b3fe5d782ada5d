import type { Vector } from "../../core/grid.js";
import type { Extent } from "../simd/filters.js";
import { kernels, workspace } from "../simd/workspace.js";

/** A low-resolution map with one value per block of `step` pixels, for anything that varies slowly. */
export interface Coarse extends Extent {
  values: Float32Array;
  step: Vector;
}

function emptyCoarse({ depth, height, width }: Extent, step: Vector): Coarse {
  const [d, h, w] = [depth, height, width].map((length, axis) => Math.ceil(length / step[axis]));
  return { depth: d, height: h, width: w, step, values: new Float32Array(d * h * w) };
}

/** The value at the centre of each block. */
export function sampleBlocks(values: Float32Array, extent: Extent, step: Vector): Coarse {
  const coarse = emptyCoarse(extent, step);
  const centre = (block: number, axis: number, length: number): number =>
    Math.min(length - 1, block * step[axis] + (step[axis] >> 1));
  const columns = new Int32Array(coarse.width).map((_, x) => centre(x, 2, extent.width));
  for (let z = 0, at = 0; z < coarse.depth; z++) {
    for (let y = 0; y < coarse.height; y++) {
      const row = (centre(z, 0, extent.depth) * extent.height + centre(y, 1, extent.height)) * extent.width;
      for (let x = 0; x < coarse.width; x++) coarse.values[at++] = values[row + columns[x]];
    }
  }
  return coarse;
}

/**
 * Subtracts the interpolated coarse map from `from`, and writes the result into `to`. Both must be in the
 * workspace. Overwrites the workspace's `second` and `third`.
 */
export function subtractCoarse(
  from: Float32Array,
  to: Float32Array,
  { depth, height, width }: Extent,
  coarse: Coarse,
): void {
  const { second: blockValues, third: stretched } = workspace(from.length);
  const { step } = coarse;
  blockValues.set(coarse.values);
  const rowBytes = Float32Array.BYTES_PER_ELEMENT * width;
  for (let z = 0, row = 0, stretchedPlane = -1; z < depth; z++) {
    const blockZ = blockCoordinate(z, step[0], coarse.depth);
    const shareZ = blockZ - Math.floor(blockZ);
    // Only the two coarse planes around this plane are stretched, which saves memory.
    const plane = Math.floor(blockZ);
    if (plane !== stretchedPlane) {
      const planes = Math.min(2, coarse.depth - plane);
      const { byteOffset } = blockValues.subarray(plane * coarse.height * coarse.width);
      kernels.stretchRows(
        byteOffset,
        stretched.byteOffset,
        planes * coarse.height,
        coarse.width,
        step[2],
        width,
      );
      stretchedPlane = plane;
    }
    for (let y = 0; y < height; y++, row += rowBytes) {
      const blockY = blockCoordinate(y, step[1], coarse.height);
      const shareY = blockY - Math.floor(blockY);
      const near = stretched.byteOffset + Math.floor(blockY) * rowBytes;
      const nextY = shareY ? rowBytes : 0;
      const nextZ = shareZ ? coarse.height * rowBytes : 0;
      kernels.subtractRow(
        from.byteOffset + row,
        to.byteOffset + row,
        width,
        near,
        nextY,
        nextZ,
        shareY,
        shareZ,
      );
    }
  }
}

/** A pixel's coordinate in the coarse map. It is a whole number at the centre of a block. */
function blockCoordinate(pixel: number, step: number, blocks: number): number {
  return Math.min(blocks - 1, Math.max(0, (pixel - (step >> 1)) / step));
}

/** The most values that a statistic is computed from. Chosen by hand, to keep it cheap on large frames. */
const MAX_SAMPLES = 8192;

/** The distance between the values that a statistic uses. It is odd, so that samples do not line up in columns. */
export function sampleStride({ length }: ArrayLike<number>): number {
  return Math.ceil(length / MAX_SAMPLES) | 1;
}

/** Those of the sampled values that lie strictly between two limits. */
export function samplesBetween(values: Float32Array, low: number, high: number): Float64Array {
  const stride = sampleStride(values);
  const samples = new Float64Array(Math.ceil(values.length / stride));
  let count = 0;
  for (let at = 0; at < values.length; at += stride)
    if (values[at] > low && values[at] < high) samples[count++] = values[at];
  return samples.subarray(0, count);
}
