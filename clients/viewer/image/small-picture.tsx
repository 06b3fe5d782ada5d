import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { View } from "../../../protocol/view.js";
import { field } from "../state/address.js";
import type { Placement } from "../state/camera.js";
import { colourOf, pixelOf } from "../state/palette.js";
import { ViewRasters } from "./layers.js";
import { drawPoints } from "./marks.js";
import { drawRaster } from "./raster.js";

/** The share of the picture that is left free on each side of a stream's points. */
const POINTS_MARGIN = 0.05;

interface Props {
  view?: View;
  /** The longer side, in canvas pixels. */
  side: number;
  /** A pixel's height over its width. */
  aspect?: number;
  /** For a stream without a shape, whose view has no window. */
  fitPoints?: boolean;
  /** The tracks to outline in white. The others are then dimmed. */
  marked?: number[];
  label?: string;
}

/** A whole view with its outlines, scaled to fit. */
export function SmallPicture({ label, ...props }: Props): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const { view, marked } = props;
  const display = [field.limits.value, field.hide.value, field.gamma.value, field.colour.value];
  useEffect(
    () => view && draw(canvas.current as HTMLCanvasElement, view, props),
    [view, marked?.join(), ...display],
  );
  return <canvas ref={canvas} role={label ? "img" : undefined} aria-label={label} data-t={view?.t} />;
}

function draw(
  canvas: HTMLCanvasElement,
  view: View,
  { side, aspect = 1, fitPoints, marked }: Props,
): undefined {
  const { cells, step } = view;
  const { top, left, height, width } = fitPoints
    ? boxAround(cells)
    : {
        top: view.top - step / 2,
        left: view.left - step / 2,
        height: view.rows * step,
        width: view.columns * step,
      };
  const zoomX = side / Math.max(width, aspect * height);
  const zoomY = aspect * zoomX;
  const placement: Placement = { zoomY, zoomX, top: -top * zoomY, left: -left * zoomX };
  const image = new ImageData(Math.ceil(width * zoomX), Math.ceil(height * zoomY));
  const layers = new ViewRasters();
  layers.update(view);
  const colours = cells.track_id.map((track_id, row) =>
    marked?.includes(track_id)
      ? pixelOf("#ffffff")
      : pixelOf(colourOf({ track_id, lineage_id: cells.lineage_id[row] }), marked ? 0.6 : 1),
  );
  const outline = Uint32Array.from([0, ...colours]);
  const tint = view.channels.length ? new Uint32Array(outline.length) : outline;
  drawRaster(image, view, layers, placement, { outline, tint, dashed: false, thickness: marked ? 2 : 1 });
  [canvas.width, canvas.height] = [image.width, image.height];
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.putImageData(image, 0, 0);
  if (view.runs.length === 0) drawPoints(context, view, layers.outlined, placement);
}

function boxAround({ y, x }: View["cells"]): { top: number; left: number; height: number; width: number } {
  const [top, left] = [y, x].map((values) => values.reduce((a, b) => Math.min(a, b), values[0] ?? 0));
  const extent = y.reduce((far, at, row) => Math.max(far, at - top, x[row] - left), 0) || 1;
  const margin = POINTS_MARGIN * extent;
  return { top: top - margin, left: left - margin, height: extent + 2 * margin, width: extent + 2 * margin };
}
