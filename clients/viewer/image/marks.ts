import { viewAs } from "../../../protocol/arrays.js";
import type { View } from "../../../protocol/view.js";
import type { Placement } from "../state/camera.js";
import { coloursOf } from "../state/colouring.js";

type Context = CanvasRenderingContext2D;

// The values below are choices about how the marks look. Sizes are in CSS pixels.
export const POINT_RADIUS = 4;
export const LINE_WIDTH = 1.5;
const PROVISIONAL_DASH = [3, 2];
/** With more cells than this in view, tails are drawn at half the width. */
const MAX_CELLS_FOR_WIDE_TAILS = 500;
/**
 * A point of a tail is skipped if it is nearer than this to the previous one, because it would not be
 * visible.
 */
const MIN_SEGMENT = 3;
/** A division's diamond grows with the distance between the sisters, and its mark fades with each frame. */
const DIVISION = { lineWidth: 1.25, minSize: 2.5, maxSize: 6, sizePerDistance: 1 / 16, fadePerFrame: 0.25 };
/** The reticle's corners are `radii` cell radii plus `gap` from the centre, and their arms are `arm` long. */
const RETICLE = { lineWidth: 2, radii: 1.4, gap: 7, arm: 6 };

const LABEL = { font: "11px system-ui, sans-serif", rim: 2.5, lift: 9 };
/** Track numbers are written only while each cell has this much of the canvas. */
const MIN_AREA_PER_NUMBER = 2500;

function toScreen(y: number, x: number, { zoomY, zoomX, top, left }: Placement): [y: number, x: number] {
  return [y * zoomY + top, x * zoomX + left];
}

/**
 * Strokes one path for each colour, which is much faster than one for each cell. `trace` adds a cell to the
 * path.
 */
function byColour(context: Context, view: View, trace: (row: number) => void): void {
  const colours = coloursOf(view);
  for (const colour of new Set(colours)) {
    context.beginPath();
    for (const [row, own] of colours.entries()) if (own === colour) trace(row);
    context.strokeStyle = colour;
    context.stroke();
  }
}

export function drawTails(context: Context, view: View, { zoomY, zoomX, top, left }: Placement): void {
  const tails = viewAs("float32", view.tails);
  const length = tails.length / 2 / view.cells.y.length;
  context.lineWidth = view.cells.y.length > MAX_CELLS_FOR_WIDE_TAILS ? LINE_WIDTH / 2 : LINE_WIDTH;
  context.lineJoin = "round";
  byColour(context, view, (row) => {
    let lastY = view.cells.y[row] * zoomY + top;
    let lastX = view.cells.x[row] * zoomX + left;
    context.moveTo(lastX, lastY);
    for (let at = 2 * row * length; at < 2 * (row + 1) * length; at += 2) {
      const y = tails[at] * zoomY + top;
      const x = tails[at + 1] * zoomX + left;
      // The test is negated so that it also skips NaN, which marks a frame without this cell.
      if (!(Math.abs(y - lastY) + Math.abs(x - lastX) >= MIN_SEGMENT)) continue;
      context.lineTo(x, y);
      lastY = y;
      lastX = x;
    }
  });
}

/** Draws a ring for each cell that has no outline. */
export function drawPoints(context: Context, view: View, outlined: Uint8Array, placement: Placement): void {
  context.lineWidth = LINE_WIDTH;
  context.setLineDash(view.committed ? [] : PROVISIONAL_DASH);
  byColour(context, view, (row) => {
    if (outlined[row]) return;
    const [y, x] = toScreen(view.cells.y[row], view.cells.x[row], placement);
    context.moveTo(x + POINT_RADIUS, y);
    context.arc(x, y, POINT_RADIUS, 0, 2 * Math.PI);
  });
  context.setLineDash([]);
}

/** Draws a bar between sisters, with a diamond at its middle. The mark fades over a few frames. */
export function drawDivisions(context: Context, { cells }: View, placement: Placement): void {
  const sisterOf = new Map<number, number>();
  context.lineWidth = DIVISION.lineWidth;
  for (const [row, born] of cells.born.entries()) {
    if (born < 0) continue;
    const sister = sisterOf.get(cells.parent_track_id[row]);
    sisterOf.set(cells.parent_track_id[row], row);
    if (sister === undefined) continue;
    const [y0, x0] = toScreen(cells.y[row], cells.x[row], placement);
    const [y1, x1] = toScreen(cells.y[sister], cells.x[sister], placement);
    const y = (y0 + y1) / 2;
    const x = (x0 + x1) / 2;
    const distance = Math.hypot(y1 - y0, x1 - x0);
    const size = Math.min(DIVISION.maxSize, DIVISION.minSize + DIVISION.sizePerDistance * distance);
    context.globalAlpha = 1 - DIVISION.fadePerFrame * born;
    context.strokeStyle = "#fff";
    context.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));
    const diamond = new Path2D(`M${x - size} ${y}l${size} ${-size}l${size} ${size}l${-size} ${size}z`);
    context.fillStyle = "#fff";
    context.strokeStyle = "#000";
    context.fill(diamond);
    context.stroke(diamond);
  }
  context.globalAlpha = 1;
}

/** Writes each cell's track number on it, unless there are too many to read. */
export function drawNumbers(context: Context, { cells }: View, placement: Placement): void {
  const { clientWidth, clientHeight } = context.canvas;
  if (cells.y.length * MIN_AREA_PER_NUMBER > clientWidth * clientHeight) return;
  for (const [row, track] of cells.track_id.entries())
    drawLabel(context, String(track), toScreen(cells.y[row], cells.x[row], placement), "#fff");
}

function drawLabel(context: Context, text: string, [y, x]: number[], colour: string): void {
  context.font = LABEL.font;
  context.textAlign = "center";
  context.textBaseline = "middle";
  context.lineJoin = "round";
  context.lineWidth = LABEL.rim;
  context.strokeStyle = "#000c";
  context.strokeText(text, x, y);
  context.fillStyle = colour;
  context.fillText(text, x, y);
}

/** Draws four corners around a cell, so that it stands out in a crowd. `radius` is in pixels of the image. */
export function drawReticle(
  context: Context,
  cell: { y: number; x: number },
  radius: number,
  placement: Placement,
  colour: string,
  label?: string,
): void {
  const { lineWidth, radii, gap, arm } = RETICLE;
  const [y, x] = toScreen(cell.y, cell.x, placement);
  const reach = radii * radius * placement.zoomX + gap;
  const corners = [-1, 1].flatMap((down) =>
    [-1, 1].map((right) => `M${x + right * reach} ${y + down * (reach - arm)}v${arm * down}h${-arm * right}`),
  );
  context.lineWidth = lineWidth;
  context.strokeStyle = colour;
  context.stroke(new Path2D(corners.join("")));
  if (label) drawLabel(context, label, [y - reach - LABEL.lift, x], colour);
}

export function pathOf(
  points: readonly (readonly number[])[],
  { zoomY, zoomX, top, left }: Placement,
  closed: boolean,
): Path2D {
  const corners = points.map(([y, x]) => `${x * zoomX + left} ${y * zoomY + top}`);
  return new Path2D(`M${corners[0]}L${corners.join("L")}${closed ? "z" : ""}`);
}
