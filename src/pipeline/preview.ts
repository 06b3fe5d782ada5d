import type { Body } from "../../protocol/events.js";
import { type ListedFrame, listOf } from "../../protocol/frames.js";
import type { Grid } from "../grid.js";
import { quantile } from "../numeric.js";
import { numbersOf } from "../segment/segment.js";

const LONGEST_SIDE = 512;

/** A small 8-bit picture of each channel. A volume is shown by its brightest plane at each pixel. */
export function makePreview(frame: ListedFrame, { depth, height, width }: Grid): Body<"preview"> {
  const step = Math.ceil(Math.max(height, width) / LONGEST_SIDE);
  const [rows, columns] = [Math.ceil(height / step), Math.ceil(width / step)];
  const channels = (frame.image ?? listOf(frame.foreground)).map(numbersOf).map((values) => {
    const small = new Float32Array(rows * columns).fill(-Infinity);
    for (let z = 0; z < depth; z++) {
      for (let y = 0, at = 0; y < height; y += step) {
        for (let x = 0, row = (z * height + y) * width; x < width; x += step, at++) {
          if (values[row + x] > small[at]) small[at] = values[row + x];
        }
      }
    }
    const samples = small.filter((value, at) => at % 17 === 0 && Number.isFinite(value));
    const low = quantile(samples, 0.001) || 0;
    const high = Math.max(quantile(samples, 0.9995) || 0, low + 1e-6);
    const data = new Uint8ClampedArray(small.map((value) => (255 * (value - low)) / (high - low)));
    return {
      pixels: { dtype: "uint8" as const, shape: [rows, columns], data: new Uint8Array(data.buffer) },
      low,
      high,
    };
  });
  return { type: "preview", t: frame.t, step, channels };
}
