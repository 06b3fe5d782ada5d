import type { NumberArray } from "../../protocol/arrays.js";
import type { Shades, Window } from "../../protocol/view.js";
import type { Grid } from "./grid.js";
import { quantile } from "./numeric.js";

/** The contrast is set from about this many pixels, so that the extreme quantiles rest on 20 or more. */
const SAMPLES = 20_000;
/** The quantiles that become black and white. A few dead or hot pixels then do not set the contrast. */
const BLACK_QUANTILE = 0.001;
const WHITE_QUANTILE = 0.998;
/** Keeps the gain finite in a flat image. */
const MIN_RANGE = 1e-6;

/** Part of one channel in 8 bits. Without `plane`, a volume is shown by its brightest plane at each pixel. */
export function shade(
  values: NumberArray,
  grid: Grid,
  window: Window,
  plane?: number,
  limits?: number[],
): Shades {
  const { depth, height, width } = grid;
  const { top, left, step, rows, columns } = window;
  const samples = sample(values, plane === undefined ? depth : 1);
  const [least, most] = [quantile(samples, 0) || 0, quantile(samples, 1) || 0];
  const low = limits?.[0] ?? (quantile(samples, BLACK_QUANTILE) || 0);
  const high = Math.max(limits?.[1] ?? (quantile(samples, WHITE_QUANTILE) || 0), low + MIN_RANGE);
  const gain = 255 / (high - low);
  const pixels = new Uint8ClampedArray(rows * columns);
  for (let z = plane ?? 0; z <= (plane ?? depth - 1); z++) {
    for (let row = 0, at = 0; row < rows; row++) {
      for (
        let column = 0, from = (z * height + top + row * step) * width + left;
        column < columns;
        column++, at++
      ) {
        const level = (values[from + column * step] - low) * gain;
        if (level > pixels[at]) pixels[at] = level;
      }
    }
  }
  return { pixels: new Uint8Array(pixels.buffer), low, high, least, most };
}

/** Samples the whole frame, so that the contrast stays the same as the user pans. Each sample is the maximum over `planes`. */
function sample(values: NumberArray, planes: number): number[] {
  const size = values.length / planes;
  const samples: number[] = [];
  for (let pixel = 0, stride = Math.ceil(size / SAMPLES) | 1; pixel < size; pixel += stride) {
    let brightest = -Infinity;
    for (let at = pixel; at < values.length; at += size) if (values[at] > brightest) brightest = values[at];
    if (Number.isFinite(brightest)) samples.push(brightest);
  }
  return samples;
}
