import type { NumberArray } from "../../../protocol/arrays.js";
import { quantile } from "../../core/numeric.js";
import { MAX_INTENSITY } from "../threshold/foreground.js";

/** A rectangle in a plane, in pixels. */
export interface Window {
  top: number;
  left: number;
  height: number;
  width: number;
}

/** A window can start at this many places along its own side. */
const BLOCKS_PER_WINDOW = 8;
/** A block's variance is measured on about this many pixels along each side. */
const SAMPLES_PER_BLOCK = 16;
/** The variance that this share of the blocks stays under is taken for noise. */
const NOISE_QUANTILE = 0.25;

/** The square window with the most structure in it, and its share of all the plane's structure. */
export function busiestWindow(
  values: NumberArray,
  { height, width }: { height: number; width: number },
  side: number,
): { window: Window; share: number } {
  const size = { height: Math.min(height, side), width: Math.min(width, side) };
  if (height <= side && width <= side) return { window: { top: 0, left: 0, ...size }, share: 1 };
  const block = Math.ceil(side / BLOCKS_PER_WINDOW);
  const stride = Math.ceil(block / SAMPLES_PER_BLOCK);
  const rows = Math.ceil(height / block);
  const columns = Math.ceil(width / block);
  const variances = new Float64Array(rows * columns).map((_, index) => {
    const top = block * Math.floor(index / columns);
    const left = block * (index % columns);
    let count = 0;
    let sum = 0;
    let squares = 0;
    for (let y = top; y < Math.min(height, top + block); y += stride) {
      for (let x = left; x < Math.min(width, left + block); x += stride) {
        const value = values[y * width + x];
        if (!(Math.abs(value) < MAX_INTENSITY)) continue;
        count++;
        sum += value;
        squares += value * value;
      }
    }
    return squares / count - (sum / count) ** 2 || 0;
  });
  const noise = quantile(variances, NOISE_QUANTILE);
  // The square root keeps one bright speck from outweighing many cells.
  const structure = variances.map((variance) => Math.sqrt(Math.max(0, variance - noise)));

  let best = { row: 0, column: 0, sum: -1 };
  for (let row = 0; row <= Math.max(0, rows - BLOCKS_PER_WINDOW); row++) {
    for (let column = 0; column <= Math.max(0, columns - BLOCKS_PER_WINDOW); column++) {
      let sum = 0;
      for (let y = row; y < Math.min(rows, row + BLOCKS_PER_WINDOW); y++)
        for (let x = column; x < Math.min(columns, column + BLOCKS_PER_WINDOW); x++)
          sum += structure[y * columns + x];
      if (sum > best.sum) best = { row, column, sum };
    }
  }
  const top = Math.min(block * best.row, height - size.height);
  const left = Math.min(block * best.column, width - size.width);
  const total = structure.reduce((sum, value) => sum + value, 0);
  return { window: { top, left, ...size }, share: total > 0 ? best.sum / total : 1 };
}

/** Copies a window out of each plane of a frame. */
export function cutWindow<Values extends NumberArray>(
  values: Values,
  frame: { height: number; width: number },
  { top, left, height, width }: Window,
): Values {
  if (height === frame.height && width === frame.width) return values;
  const planes = values.length / (frame.height * frame.width);
  const part = new (values.constructor as new (length: number) => Values)(planes * height * width);
  for (let row = 0; row < planes * height; row++) {
    const first = (Math.floor(row / height) * frame.height + top + (row % height)) * frame.width + left;
    part.set(values.subarray(first, first + width), row * width);
  }
  return part;
}
