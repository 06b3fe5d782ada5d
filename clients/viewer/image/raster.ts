import type { View } from "../../../protocol/view.js";
import type { Placement } from "./camera.js";
import type { Layers } from "./layers.js";

export interface Inks {
  /** By label: the outline's colour, and a colour that is mixed into the inside; 0 for none. */
  outline: Uint32Array;
  wash: Uint32Array;
  dashed: boolean;
  /** In canvas pixels. */
  thickness: number;
}

/** For each canvas pixel along one axis, the raster's pixel under it, or −1. */
function lookUp(
  length: number,
  zoom: number,
  shift: number,
  first: number,
  step: number,
  count: number,
): Int32Array {
  return new Int32Array(length).map((_, at) => {
    const index = Math.floor(((at + 0.5 - shift) / zoom - first) / step + 0.5);
    return index >= 0 && index < count ? index : -1;
  });
}

/** Draws the image and the outlines in one pass over the canvas, so the cost does not grow with the cells, and lines stay thin at any zoom. */
export function drawRaster(
  target: ImageData,
  view: View,
  { colours, labels }: Layers,
  place: Placement,
  inks: Inks,
): void {
  const { width, height } = target;
  const { outline, wash, dashed, thickness } = inks;
  const out = new Uint32Array(target.data.buffer).fill(0);
  const rowAt = lookUp(height, place.zoomY, place.top, view.top, view.step, view.rows);
  const columnAt = lookUp(width, place.zoomX, place.left, view.left, view.step, view.columns);
  const beside = (table: Int32Array, by: number): Int32Array =>
    table.map((own, at) => (table[at + by] >= 0 ? table[at + by] : own));
  const [above, below] = [beside(rowAt, -thickness), beside(rowAt, thickness)];
  const [before, after] = [beside(columnAt, -thickness), beside(columnAt, thickness)];
  const [first, last] = [
    columnAt.findIndex((column) => column >= 0),
    columnAt.findLastIndex((column) => column >= 0),
  ];
  const dash = thickness;
  for (let y = 0; y < height && first >= 0; y++) {
    if (rowAt[y] < 0) continue;
    const row = rowAt[y] * view.columns;
    const up = above[y] * view.columns;
    const down = below[y] * view.columns;
    for (let x = first, at = y * width + first; x <= last; x++, at++) {
      const column = columnAt[x];
      const label = labels[row + column];
      let colour = colours[row + column];
      if (label !== 0) {
        const edge =
          labels[row + before[x]] !== label ||
          labels[row + after[x]] !== label ||
          labels[up + column] !== label ||
          labels[down + column] !== label;
        // The gaps between dashes keep a trace of the line, or a pixelated outline would fall to pieces.
        const gap = dashed && ((x + y) >> dash) % 3 === 0;
        if (edge && outline[label] !== 0)
          colour = gap ? ((outline[label] >>> 2) & 0x3f3f3f) | 0xff000000 : outline[label];
        else if (wash[label] !== 0)
          colour = colour - ((colour >>> 2) & 0x3f3f3f) + ((wash[label] >>> 2) & 0x3f3f3f);
      }
      out[at] = colour;
    }
  }
}
