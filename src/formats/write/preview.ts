import type { Cell } from "../../../protocol/cells.js";
import { maskRuns } from "../../../protocol/masks.js";
import type { Grid } from "../../core/grid.js";
import { encodeIndexedPng, softwareChunk } from "./png.js";

/** One frame of the preview. `channels` are its image after `step`, if it has one. */
export interface PreviewPanel {
  channels: Uint8Array[];
  cells: Cell[];
  masks?: Uint8Array[];
}

export const PREVIEW_NAME = "preview.png";

/** A panel's longer side lies between these, in pixels. A small frame is enlarged, so that outlines do not hide it. */
const MAX_SIDE = 1100;
const MIN_SIDE = 600;
/** The white line between two panels, in pixels. */
const GUTTER = 4;
/** Half the length of the cross that marks a point. */
const CROSS_REACH = 3;
/** The width of an outline, in pixels. */
const OUTLINE = 2;
const SOFTWARE = "cellwire";
/** Okabe and Ito's colours, which colour-blind readers can tell apart, without black. */
const COLOURS = [0xe69f00, 0x56b4e9, 0x009e73, 0xf0e442, 0x0072b2, 0xd55e00, 0xcc79a7];
/** The palette has the greys from black to white, and then the colours. */
const GREYS = 256 - COLOURS.length;
const WHITE = GREYS - 1;
const PALETTE = [
  ...Array.from({ length: GREYS }, (_, grey) => 0x010101 * Math.round((255 * grey) / WHITE)),
  ...COLOURS,
];
/** The square root lets dim cells show beside bright ones. */
const GREY_OF = Uint8Array.from({ length: 256 }, (_, shade) => WHITE * Math.sqrt(shade / 255));

/** Every `step`th pixel of a frame is shown. */
export function previewStep({ height, width }: Grid): number {
  return Math.ceil(Math.max(height, width) / MAX_SIDE);
}

/** Whether a file is a preview that cellwire has written, and so may be replaced. */
export function isOwnPreview(bytes: Uint8Array): boolean {
  return Buffer.from(bytes).includes(softwareChunk(SOFTWARE));
}

/** Draws the panels side by side as a PNG. Each track has a colour, and a volume is seen from above. */
export function drawPreview(panels: PreviewPanel[], grid: Grid): Uint8Array {
  const view = viewOf(panels, grid);
  const { rows, columns, zoom } = view;
  const panelWidth = zoom * columns;
  const width = panels.length * (panelWidth + GUTTER) - GUTTER;
  const height = zoom * rows;
  const data = new Uint8Array(height * width).fill(WHITE);
  for (const [index, panel] of panels.entries()) {
    const pixels = enlarge(greysOf(panel.channels, rows * columns), view);
    drawOutlines(pixels, panel, grid, view);
    drawCrosses(pixels, panel.cells, view);
    for (let y = 0; y < height; y++)
      data.set(
        pixels.subarray(y * panelWidth, (y + 1) * panelWidth),
        y * width + index * (panelWidth + GUTTER),
      );
  }
  return encodeIndexedPng(data, width, PALETTE, SOFTWARE);
}

function colourOf({ track_id }: Cell): number {
  return GREYS + (track_id % COLOURS.length);
}

/** Each pixel shows its brightest channel. */
function greysOf(channels: Uint8Array[], length: number): Uint8Array {
  const greys = new Uint8Array(length);
  for (const shades of channels)
    for (let pixel = 0; pixel < length; pixel++)
      greys[pixel] = Math.max(greys[pixel], GREY_OF[shades[pixel]]);
  return greys;
}

function enlarge(pixels: Uint8Array, { rows, columns, zoom }: View): Uint8Array {
  if (zoom === 1) return pixels;
  const large = new Uint8Array(pixels.length * zoom * zoom);
  for (let y = 0, at = 0; y < zoom * rows; y++)
    for (let x = 0, row = Math.floor(y / zoom) * columns; x < zoom * columns; x++)
      large[at++] = pixels[row + Math.floor(x / zoom)];
  return large;
}

/** Visits only the cells' own pixels, which are a small part of most frames. */
function drawOutlines(pixels: Uint8Array, { cells, masks = [] }: PreviewPanel, grid: Grid, view: View): void {
  const { step, zoom } = view;
  const width = zoom * view.columns;
  const owners = new Uint32Array(pixels.length);
  for (const [cell, mask] of masks.entries()) {
    const runs = maskRuns(mask);
    for (let at = 0; at < runs.length; at += 2) {
      const top = zoom * Math.floor((Math.floor(runs[at] / grid.width) % grid.height) / step);
      const left = zoom * Math.floor((runs[at] % grid.width) / step);
      const right = zoom * Math.ceil(((runs[at] % grid.width) + runs[at + 1]) / step);
      for (let row = top * width; row < (top + zoom) * width; row += width) {
        for (let pixel = row + left; pixel < row + right; pixel++) owners[pixel] = cell + 1;
      }
    }
  }
  colourRims(pixels, owners, width, cells.map(colourOf));
}

/** `owners` holds each pixel's cell, counted from 1. */
function colourRims(pixels: Uint8Array, owners: Uint32Array, width: number, colours: number[]): void {
  const down = OUTLINE * width;
  for (let pixel = 0; pixel < owners.length; pixel++) {
    const own = owners[pixel];
    if (own === 0) continue;
    const isInside =
      pixel >= down &&
      pixel + down < owners.length &&
      owners[pixel - OUTLINE] === own &&
      owners[pixel + OUTLINE] === own &&
      owners[pixel - down] === own &&
      owners[pixel + down] === own;
    if (!isInside) pixels[pixel] = colours[own - 1];
  }
}

function drawCrosses(pixels: Uint8Array, cells: Cell[], { top, left, step, zoom, columns }: View): void {
  const width = zoom * columns;
  for (const cell of cells.filter(({ area }) => area === 0)) {
    const row = Math.round((zoom * (cell.y - top)) / step);
    const column = Math.round((zoom * (cell.x - left)) / step);
    for (let along = -CROSS_REACH; along <= CROSS_REACH; along++) {
      for (const [y, x] of [
        [row + along, column],
        [row, column + along],
      ])
        if (x >= 0 && x < width) pixels[y * width + x] = colourOf(cell);
    }
  }
}

interface View {
  top: number;
  left: number;
  step: number;
  rows: number;
  columns: number;
  zoom: number;
}

/** The whole frame, or for bare points the box around them. */
function viewOf(panels: PreviewPanel[], grid: Grid): View {
  if (grid.bounded) {
    const step = previewStep(grid);
    const [rows, columns] = [grid.height, grid.width].map((length) => Math.ceil(length / step));
    return { top: 0, left: 0, step, rows, columns, zoom: Math.ceil(MIN_SIDE / Math.max(rows, columns)) };
  }
  const cells = panels.flatMap((panel) => panel.cells);
  const [[top, bottom], [left, right]] = (["y", "x"] as const).map((axis) =>
    cells.reduce(
      ([low, high], cell) => [Math.min(low, cell[axis]), Math.max(high, cell[axis])],
      [Infinity, -Infinity],
    ),
  );
  const margin = 2 * CROSS_REACH;
  const step = Math.max(bottom - top, right - left, 0) / (MIN_SIDE - 2 * margin) || 1;
  return {
    top: top - margin * step,
    left: left - margin * step,
    step,
    rows: MIN_SIDE,
    columns: MIN_SIDE,
    zoom: 1,
  };
}
