import { maskRuns } from "./masks.js";
import type { Window } from "./view.js";

/**
 * Appends a mask's runs to `out`, in the coordinates of the raster. Returns whether the mask reaches into the
 * window.
 */
export function addRuns(
  out: number[],
  mask: Uint8Array,
  row: number,
  { height, width }: { height: number; width: number },
  window: Window,
  plane?: number,
): boolean {
  const { top, left, step, rows, columns } = window;
  const runs = maskRuns(mask);
  let inView = false;
  for (let run = 0; run < runs.length; run += 2) {
    const line = Math.floor(runs[run] / width);
    const y = (line % height) - top;
    const x = (runs[run] % width) - left;
    if (y < 0 || y >= rows * step || x + runs[run + 1] <= 0 || x >= columns * step) continue;
    if (plane !== undefined && Math.floor(line / height) !== plane) continue;
    inView = true;
    const first = Math.max(0, Math.ceil(x / step));
    const stop = Math.min(columns, Math.ceil((x + runs[run + 1]) / step));
    if (y % step === 0 && first < stop) out.push((y / step) * columns + first, stop - first, row);
  }
  return inView;
}
