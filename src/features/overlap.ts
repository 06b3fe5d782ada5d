import type { Grid, Vector } from "../core/grid.js";

/** Intersection over union of `b` with `a` moved by whole pixels. Pixels moved out of the frame stay in the union. */
export function iouOf(a: Uint32Array, b: Uint32Array, shift: Vector, { height, width }: Grid): number {
  let areas = 0;
  let shared = 0;
  for (let run = 0; run < b.length; run += 2) areas += b[run + 1];
  for (let run = 0, first = 0; run < a.length; run += 2) {
    areas += a[run + 1];
    const row = Math.floor(a[run] / width);
    const y = (row % height) + shift[1];
    if (y < 0 || y >= height) continue;
    const x = a[run] - row * width + shift[2];
    const rowStart = (row + shift[0] * height + shift[1]) * width;
    const start = rowStart + Math.max(0, x);
    const end = rowStart + Math.min(width, x + a[run + 1]);
    if (end <= start) continue;
    while (first < b.length && b[first] + b[first + 1] <= start) first += 2;
    for (let other = first; other < b.length && b[other] < end; other += 2) {
      shared += Math.min(end, b[other] + b[other + 1]) - Math.max(start, b[other]);
    }
  }
  return shared === 0 ? 0 : shared / (areas - shared);
}
