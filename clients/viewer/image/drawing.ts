import { MAX_LINE_POINTS } from "../../../protocol/edits.js";
import type { View } from "../../../protocol/view.js";
import { edit } from "../state/actions.js";
import { field } from "../state/address.js";
import type { Session } from "../state/session.js";
import { showError } from "../state/toast.js";
import type { Painter } from "./painter.js";
import { resample, runsInside, runsOfStroke } from "./stroke.js";

/** A drawn line is reduced to this many points, which smooths a hand's tremor out of its ends. */
const LINE_POINTS = 8;

/** Makes the edit that the active tool has drawn. */
export async function finishStroke(session: Session, painter: Painter): Promise<void> {
  const { view, sketch, tool } = session;
  const stroke = sketch.value;
  if (view && !view.committed)
    showError("This frame is still provisional. Step back a few frames to correct it.");
  else if (view && tool.value === "split") await splitAlong(session, view, painter, stroke);
  else if (view) await changePixels(session, view, stroke);
  if (sketch.value === stroke) sketch.value = [];
}

/** Splits the selected cell if the line crosses it, and otherwise the cell that most of the line lies in. */
async function splitAlong(
  session: Session,
  { cells }: View,
  painter: Painter,
  stroke: [number, number][],
): Promise<void> {
  const crossed = resample(stroke, MAX_LINE_POINTS)
    .map(([y, x]) => painter.rowAt(y, x))
    .filter((row) => row >= 0);
  const lengthIn = (row: number): number =>
    cells.track_id[row] === field.track.value
      ? MAX_LINE_POINTS
      : crossed.filter((other) => other === row).length;
  const [row] = [...new Set(crossed)].sort((a, b) => lengthIn(b) - lengthIn(a));
  if (row === undefined || stroke.length < 2)
    return showError("Drag a line across the cell that is to be split.");
  const line = resample(stroke, LINE_POINTS);
  await edit(
    session,
    { action: "split", cell: cells.id[row], line, along_track: session.alongTrack.value },
    "Cell split.",
  );
}

async function changePixels(session: Session, { t }: View, stroke: [number, number][]): Promise<void> {
  const { shape = [] } = session.stream;
  const tool = session.tool.value;
  const plane = field.z.value;
  if (shape.length === 3 && shape[0] > 1 && plane === undefined)
    return showError("Choose a plane to draw in first.");
  const mask =
    tool === "outline"
      ? runsInside(stroke, shape, plane)
      : runsOfStroke(stroke, session.brush.value, shape, plane);
  if (mask.length === 0) return;
  if (tool === "outline") await edit(session, { action: "outline", t, mask }, "Outline drawn.");
  else if (tool === "erase") await edit(session, { action: "erase", t, mask }, "Erased.");
  else await edit(session, { action: "paint", t, mask, track_id: field.track.value }, "Painted.");
}
