import { decode, encode } from "fast-png";
import type { Cell } from "../../../protocol/cells.js";
import { maskRuns } from "../../../protocol/masks.js";
import type { Grid } from "../../core/grid.js";

/** One frame of the preview. `grey` is its image after `step`, if it has one. */
export interface PreviewPanel {
  grey?: Uint8Array;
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
/** A pixel lies on the outline if one of these neighbours is outside its cell, so the outline is two pixels wide. */
const NEAR = [
  [-2, 0],
  [2, 0],
  [0, -2],
  [0, 2],
];
const SOFTWARE = "cellwire";
/** Okabe and Ito's colours, which colour-blind readers can tell apart, without black. */
const COLOURS = [0xe69f00, 0x56b4e9, 0x009e73, 0xf0e442, 0x0072b2, 0xd55e00, 0xcc79a7];

/** Every `step`th pixel of a frame is shown. */
export function previewStep({ height, width }: Grid): number {
  return Math.ceil(Math.max(height, width) / MAX_SIDE);
}

/** Whether a file is a preview that cellwire has written, and so may be replaced. */
export function isOwnPreview(bytes: Uint8Array): boolean {
  try {
    return decode(bytes).text.Software === SOFTWARE;
  } catch {
    return false;
  }
}

/** Draws the panels side by side as a PNG. Each track has a colour, and a volume is seen from above. */
export function drawPreview(panels: PreviewPanel[], grid: Grid): Uint8Array {
  const view = viewOf(panels, grid);
  const { rows, columns, zoom } = view;
  const panelWidth = zoom * columns;
  const width = panels.length * (panelWidth + GUTTER) - GUTTER;
  const height = zoom * rows;
  const data = new Uint8Array(3 * height * width).fill(255);
  for (const [index, panel] of panels.entries()) {
    const tracks = paintTracks(panel, grid, view);
    const trackAt = (y: number, x: number): number =>
      tracks[Math.floor(y / zoom) * columns + Math.floor(x / zoom)];
    const set = (y: number, x: number, colour: number): void => {
      if (y < 0 || y >= height || x < 0 || x >= panelWidth) return;
      data.set(
        [colour >> 16, (colour >> 8) & 0xff, colour & 0xff],
        3 * (y * width + index * (panelWidth + GUTTER) + x),
      );
    };
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < panelWidth; x++) {
        const track = trackAt(y, x);
        const onOutline = track > 0 && NEAR.some(([down, right]) => trackAt(y + down, x + right) !== track);
        const grey = panel.grey?.[Math.floor(y / zoom) * columns + Math.floor(x / zoom)] ?? 0;
        set(y, x, onOutline ? COLOURS[track % COLOURS.length] : 0x010101 * grey);
      }
    }
    for (const { y, x, track_id } of panel.cells.filter(({ area }) => area === 0)) {
      const row = Math.round((zoom * (y - view.top)) / view.step);
      const column = Math.round((zoom * (x - view.left)) / view.step);
      for (let along = -CROSS_REACH; along <= CROSS_REACH; along++) {
        set(row + along, column, COLOURS[track_id % COLOURS.length]);
        set(row, column + along, COLOURS[track_id % COLOURS.length]);
      }
    }
  }
  return encode({ width, height, data, channels: 3, text: { Software: SOFTWARE } });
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

function paintTracks(
  { cells, masks = [] }: PreviewPanel,
  { height, width }: Grid,
  { step, rows, columns }: View,
): Float64Array {
  const tracks = new Float64Array(rows * columns);
  for (const [cell, mask] of masks.entries()) {
    const runs = maskRuns(mask);
    for (let at = 0; at < runs.length; at += 2) {
      for (let pixel = runs[at]; pixel < runs[at] + runs[at + 1]; pixel++) {
        const y = Math.floor(pixel / width) % height;
        tracks[Math.floor(y / step) * columns + Math.floor((pixel % width) / step)] = cells[cell].track_id;
      }
    }
  }
  return tracks;
}
