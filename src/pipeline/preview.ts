import type { Body } from "../../protocol/events.js";
import { type ListedFrame, listOf } from "../../protocol/frames.js";
import type { Grid } from "../core/grid.js";
import { numbersOf } from "../core/numeric.js";
import { shade } from "../core/shade.js";

/** In pixels. A preview of this size is at most 256 KiB for each channel. */
const MAX_SIDE = 512;

/** A small 8-bit picture of each channel. */
export function makePreview(frame: ListedFrame, grid: Grid): Body<"preview"> {
  const step = Math.ceil(Math.max(grid.height, grid.width) / MAX_SIDE);
  const [rows, columns] = [Math.ceil(grid.height / step), Math.ceil(grid.width / step)];
  const channels = (frame.image ?? listOf(frame.foreground)).map((array) => {
    const { pixels, low, high } = shade(numbersOf(array), grid, { top: 0, left: 0, step, rows, columns });
    return { pixels: { dtype: "uint8" as const, shape: [rows, columns], data: pixels }, low, high };
  });
  return { type: "preview", t: frame.t, step, channels };
}
