import { viewAs } from "../../../protocol/arrays.js";
import type { View } from "../../../protocol/view.js";
import type { Placement } from "./camera.js";
import { colourIndexOf, TRACK_COLOURS } from "./palette.js";

type Context = CanvasRenderingContext2D;

export const POINT_RADIUS = 4;
/** A tail's point that is nearer than this to the last adds nothing to see. */
const MIN_SEGMENT = 3;

function byColour(context: Context, { cells }: View, trace: (row: number) => void): void {
  const groups = TRACK_COLOURS.map((): number[] => []);
  for (const [row, track] of cells.track_id.entries())
    groups[colourIndexOf(track, cells.lineage_id[row])].push(row);
  for (const [index, rows] of groups.entries()) {
    context.beginPath();
    rows.forEach(trace);
    context.strokeStyle = TRACK_COLOURS[index];
    context.stroke();
  }
}

export function drawTails(context: Context, view: View, { zoomY, zoomX, top, left }: Placement): void {
  const tails = viewAs("float32", view.tails);
  const length = tails.length / 2 / view.cells.y.length;
  context.lineWidth = view.cells.y.length > 500 ? 0.75 : 1.5;
  context.lineJoin = "round";
  byColour(context, view, (row) => {
    let [lastY, lastX] = [view.cells.y[row] * zoomY + top, view.cells.x[row] * zoomX + left];
    context.moveTo(lastX, lastY);
    for (let at = 2 * row * length; at < 2 * (row + 1) * length; at += 2) {
      const [y, x] = [tails[at] * zoomY + top, tails[at + 1] * zoomX + left];
      if (!(Math.abs(y - lastY) + Math.abs(x - lastX) >= MIN_SEGMENT)) continue;
      context.lineTo(x, y);
      [lastY, lastX] = [y, x];
    }
  });
}

/** Rings for the cells that have no outline. */
export function drawPoints(
  context: Context,
  view: View,
  outlined: Uint8Array,
  { zoomY, zoomX, top, left }: Placement,
): void {
  context.lineWidth = 1.5;
  context.setLineDash(view.committed ? [] : [3, 2]);
  byColour(context, view, (row) => {
    if (outlined[row]) return;
    const [y, x] = [view.cells.y[row] * zoomY + top, view.cells.x[row] * zoomX + left];
    context.moveTo(x + POINT_RADIUS, y);
    context.arc(x, y, POINT_RADIUS, 0, 2 * Math.PI);
  });
  context.setLineDash([]);
}

/** A bar between sisters, with a diamond where they parted. It fades over a few frames. */
export function drawDivisions(
  context: Context,
  { cells }: View,
  { zoomY, zoomX, top, left }: Placement,
): void {
  const sisterOf = new Map<number, number>();
  context.lineWidth = 1.25;
  for (const [row, born] of cells.born.entries()) {
    if (born < 0) continue;
    const sister = sisterOf.get(cells.parent_track_id[row]);
    sisterOf.set(cells.parent_track_id[row], row);
    if (sister === undefined) continue;
    const [[y0, x0], [y1, x1]] = [row, sister].map((one) => [
      cells.y[one] * zoomY + top,
      cells.x[one] * zoomX + left,
    ]);
    const [y, x, size] = [(y0 + y1) / 2, (x0 + x1) / 2, Math.min(6, 2.5 + Math.hypot(y1 - y0, x1 - x0) / 16)];
    context.globalAlpha = 1 - 0.25 * born;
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

/** Four corners around a cell, so that it is found in a crowd. `radius` is in pixels of the image. */
export function drawReticle(
  context: Context,
  cell: { y: number; x: number },
  radius: number,
  { zoomY, zoomX, top, left }: Placement,
  colour: string,
): void {
  const [y, x, reach] = [cell.y * zoomY + top, cell.x * zoomX + left, 1.4 * radius * zoomX + 7];
  const corners = [-1, 1].flatMap((down) =>
    [-1, 1].map((right) => `M${x + right * reach} ${y + down * (reach - 6)}v${6 * down}h${-6 * right}`),
  );
  context.lineWidth = 2;
  context.strokeStyle = colour;
  context.stroke(new Path2D(corners.join("")));
}

export function pathOf(
  points: readonly (readonly number[])[],
  { zoomY, zoomX, top, left }: Placement,
  closed: boolean,
): Path2D {
  const corners = points.map(([y, x]) => `${x * zoomX + left} ${y * zoomY + top}`);
  return new Path2D(`M${corners[0]}L${corners.join("L")}${closed ? "z" : ""}`);
}
