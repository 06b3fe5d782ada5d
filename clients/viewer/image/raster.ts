import type { View } from "../../../protocol/view.js";
import type { Placement } from "../state/camera.js";
import type { ViewRasters } from "./layers.js";

/** The alpha byte of an opaque little-endian RGBA pixel. */
const OPAQUE = 0xff000000;
/** One in this many segments of a dashed outline is a gap. */
const DASH_PERIOD = 3;

/**
 * Divides a pixel's red, green and blue by four, in one step. The mask drops the bits that were shifted into
 * a neighbouring byte.
 */
function quarter(pixel: number): number {
  return (pixel >>> 2) & 0x3f3f3f;
}

export interface CellColours {
  /** For each label, the colour of its outline and a colour that is mixed into its inside. 0 means none. */
  outline: Uint32Array;
  tint: Uint32Array;
  dashed: boolean;
  /** The outline's thickness, in canvas pixels. */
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

/**
 * Draws the image and the outlines in one pass over the canvas. So the cost does not grow with the number of
 * cells, and outlines stay thin at any zoom.
 */
export function drawRaster(
  target: ImageData,
  view: View,
  { colours, labels }: ViewRasters,
  placement: Placement,
  cellColours: CellColours,
): void {
  const { width, height } = target;
  const { outline, tint, dashed, thickness } = cellColours;
  const out = new Uint32Array(target.data.buffer).fill(0);
  const rowAt = lookUp(height, placement.zoomY, placement.top, view.top, view.step, view.rows);
  const columnAt = lookUp(width, placement.zoomX, placement.left, view.left, view.step, view.columns);
  const beside = (table: Int32Array, by: number): Int32Array =>
    table.map((own, at) => (table[at + by] >= 0 ? table[at + by] : own));
  const above = beside(rowAt, -thickness);
  const below = beside(rowAt, thickness);
  const before = beside(columnAt, -thickness);
  const after = beside(columnAt, thickness);
  const first = columnAt.findIndex((column) => column >= 0);
  const last = columnAt.findLastIndex((column) => column >= 0);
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
        // Dashes are diagonal stripes, 2 ** thickness pixels wide. The gaps are dimmed and not left out, so
        // that a jagged outline still looks connected.
        const gap = dashed && ((x + y) >> thickness) % DASH_PERIOD === 0;
        if (edge && outline[label] !== 0) colour = gap ? quarter(outline[label]) | OPAQUE : outline[label];
        else if (tint[label] !== 0) colour = colour - quarter(colour) + quarter(tint[label]);
      }
      out[at] = colour;
    }
  }
}
