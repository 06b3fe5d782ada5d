import { DRAWING_TOOLS, joinTo, mergeWith } from "../state/actions.js";
import { field } from "../state/address.js";
import type { Session } from "../state/session.js";
import { showError } from "../state/toast.js";
import { finishStroke } from "./drawing.js";
import type { Painter } from "./painter.js";

/**
 * A press that moves no further than this, in CSS pixels, is a click. Chosen to allow for an unsteady hand.
 */
const MAX_CLICK_TRAVEL = 5;
/**
 * The change in the logarithm of the zoom for each unit of a wheel event. The rates are chosen so that the
 * three kinds of input feel alike.
 */
const WHEEL_ZOOM_RATE = { line: 0.05, pinch: 0.01, pixel: 0.002 };

function zoomRateOf(event: WheelEvent): number {
  if (event.deltaMode !== WheelEvent.DOM_DELTA_PIXEL) return WHEEL_ZOOM_RATE.line;
  // Browsers report a pinch on a trackpad as a wheel event with Ctrl held.
  return event.ctrlKey ? WHEEL_ZOOM_RATE.pinch : WHEEL_ZOOM_RATE.pixel;
}

/** Handles pans, pinches, clicks and drawing on the canvas. Returns a function that stops listening. */
export function listenToPointer(canvas: HTMLCanvasElement, session: Session, painter: Painter): () => void {
  const { camera, tool, sketch } = session;
  const pressed = new Map<number, [y: number, x: number]>();
  let travelled = 0;
  let brushing = false;

  const onDown = (event: PointerEvent): void => {
    if (event.button > 1) return;
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, [event.offsetY, event.offsetX]);
    travelled = pressed.size > 1 ? Infinity : 0;
    if (brushing) sketch.value = [];
    brushing = pressed.size === 1 && event.button === 0 && DRAWING_TOOLS.includes(tool.value);
    if (brushing) sketch.value = [camera.toImage(event.offsetY, event.offsetX)];
  };
  const onMove = ({ pointerId, offsetY: y, offsetX: x }: PointerEvent): void => {
    const last = pressed.get(pointerId);
    if (!last) return;
    const [other] = [...pressed].flatMap(([id, point]) => (id === pointerId ? [] : [point]));
    travelled += Math.hypot(y - last[0], x - last[1]);
    pressed.set(pointerId, [y, x]);
    if (brushing) sketch.value = [...sketch.value, camera.toImage(y, x)];
    else if (other) {
      // Two fingers pinch. Their midpoint moves half as far as this finger.
      const apart = Math.hypot(y - other[0], x - other[1]);
      const apartBefore = Math.hypot(last[0] - other[0], last[1] - other[1]) || 1;
      camera.zoomBy(apart / apartBefore, y, x);
      camera.pan((y - last[0]) / 2, (x - last[1]) / 2);
    } else if (travelled > MAX_CLICK_TRAVEL) camera.pan(y - last[0], x - last[1]);
  };
  const onUp = ({ type, pointerId, offsetY, offsetX }: PointerEvent): void => {
    if (!pressed.delete(pointerId)) return;
    if (brushing && type === "pointerup") void finishStroke(session, painter);
    else if (brushing) sketch.value = [];
    else if (type === "pointerup" && travelled <= MAX_CLICK_TRAVEL) click(session, painter, offsetY, offsetX);
    brushing = false;
  };
  const onWheel = (event: WheelEvent): void => {
    event.preventDefault();
    camera.zoomBy(Math.exp(-event.deltaY * zoomRateOf(event)), event.offsetY, event.offsetX);
  };

  const listening = new AbortController();
  const options = { signal: listening.signal, passive: false };
  canvas.addEventListener("pointerdown", onDown, options);
  canvas.addEventListener("pointermove", onMove, options);
  canvas.addEventListener("pointerup", onUp, options);
  canvas.addEventListener("pointercancel", onUp, options);
  canvas.addEventListener("wheel", onWheel, options);
  return () => listening.abort();
}

function click(session: Session, painter: Painter, screenY: number, screenX: number): void {
  const { view, tool, sketch, camera, stream } = session;
  const row = painter.rowAt(...camera.toImage(screenY, screenX));
  if (tool.value === "region") sketch.value = [...sketch.value, camera.toImage(screenY, screenX)];
  else if (tool.value === "select") field.track.value = view?.cells.track_id[row];
  else if (view && row >= 0 && tool.value === "merge") {
    if (view.committed) mergeWith(session, view.cells.id[row]);
    else showError("That cell is still provisional.");
  } else if (view && row >= 0 && (tool.value === "link" || tool.value === "swap")) {
    const { id, z, y, x, track_id } = view.cells;
    field.track.value = track_id[row];
    joinTo(session, {
      id: id[row] < 0 ? undefined : id[row],
      t: view.t,
      z: stream.dimensions === 3 ? z[row] : undefined,
      y: y[row],
      x: x[row],
    });
  }
}
