import type { Vector } from "../../core/grid.js";
import { findRoot } from "../../core/numeric.js";
import type { Extent } from "../simd/filters.js";
import { kernels, workspace } from "../simd/workspace.js";

/** One value per block of `step` pixels: a cheap stand-in for anything that varies slowly. */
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

/** Writes `from` less the interpolated coarse map into `to`. Both are in the workspace; overwrites `second` and `third`. */
export function subtractCoarse(
  from: Float32Array,
  to: Float32Array,
  { depth, height, width }: Extent,
  coarse: Coarse,
): void {
  const { second: knots, third: stretched } = workspace(from.length);
  const { step } = coarse;
  knots.set(coarse.values);
  kernels.stretchRows(
    knots.byteOffset,
    stretched.byteOffset,
    coarse.depth * coarse.height,
    coarse.width,
    step[2],
    width,
  );
  const rowBytes = 4 * width;
  for (let z = 0, row = 0; z < depth; z++) {
    const placeZ = placeOf(z, step[0], coarse.depth);
    const shareZ = placeZ - Math.floor(placeZ);
    for (let y = 0; y < height; y++, row += rowBytes) {
      const placeY = placeOf(y, step[1], coarse.height);
      const shareY = placeY - Math.floor(placeY);
      const near =
        stretched.byteOffset + (Math.floor(placeZ) * coarse.height + Math.floor(placeY)) * rowBytes;
      const [nextY, nextZ] = [shareY ? rowBytes : 0, shareZ ? coarse.height * rowBytes : 0];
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

function placeOf(pixel: number, step: number, blocks: number): number {
  return Math.min(blocks - 1, Math.max(0, (pixel - (step >> 1)) / step));
}

/** For each block, the height of the summit that the steepest way up from it reaches. */
export function summitHeights({ values, depth, height, width }: Coarse, floor: number): Float32Array {
  const uphill = new Int32Array(values.length);
  const plane = height * width;
  for (let z = 0, at = 0; z < depth; z++) {
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        let top = at;
        if (values[at] > floor) {
          for (let row = y > 0 ? -1 : 0; row <= (y < height - 1 ? 1 : 0); row++) {
            const middle = at + row * width;
            if (values[middle] > values[top]) top = middle;
            if (x > 0 && values[middle - 1] > values[top]) top = middle - 1;
            if (x < width - 1 && values[middle + 1] > values[top]) top = middle + 1;
          }
          if (z > 0 && values[at - plane] > values[top]) top = at - plane;
          if (z < depth - 1 && values[at + plane] > values[top]) top = at + plane;
        }
        uphill[at] = top;
      }
    }
  }
  const summits = new Float32Array(values.length);
  for (let at = 0; at < values.length; at++) summits[at] = values[findRoot(uphill, at)];
  return summits;
}

const MAX_SAMPLES = 8192;

/** Every how many values to look at for a statistic. It is odd, so that samples do not line up in columns. */
export function sampleStride({ length }: ArrayLike<number>): number {
  return Math.ceil(length / MAX_SAMPLES) | 1;
}

export function thin(values: Float32Array): Float32Array {
  const stride = sampleStride(values);
  const thinned = new Float32Array(Math.ceil(values.length / stride));
  for (let i = 0; i < thinned.length; i++) thinned[i] = values[i * stride];
  return thinned;
}
