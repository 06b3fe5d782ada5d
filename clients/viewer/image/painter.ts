import type { View } from "../../../protocol/view.js";
import type { Rule } from "../../typescript/index.js";
import { field } from "../state/address.js";
import { type Placement, pixelRatio } from "../state/camera.js";
import type { Session } from "../state/session.js";
import { ViewRasters } from "./layers.js";
import {
  drawDivisions,
  drawPoints,
  drawReticle,
  drawTails,
  LINE_WIDTH,
  POINT_RADIUS,
  pathOf,
} from "./marks.js";
import { colourIndexOf, pixelOf, TRACK_COLOURS } from "./palette.js";
import { type CellColours, drawRaster } from "./raster.js";

// The values below are choices about how the viewer looks and feels.
const REGION_COLOUR = "#f0e442";
const PAINT_COLOUR = "#ffffff99";
const ERASE_COLOUR = "#e8701a99";
/** Above this zoom, outlines are two canvas pixels thick instead of one. */
const MAX_THIN_OUTLINE_ZOOM = 1.4;
/** A click outside every outline picks the nearest cell whose centre is within this many CSS pixels. */
const PICK_REACH = 3 * POINT_RADIUS;

/** Draws a session on its canvas, and finds the cell under a point of the canvas. */
export class Painter {
  readonly #session: Session;
  readonly #canvas: HTMLCanvasElement;
  readonly #layers = new ViewRasters();
  #image?: ImageData;

  constructor(session: Session, canvas: HTMLCanvasElement) {
    this.#session = session;
    this.#canvas = canvas;
  }

  draw(rules: Rule[]): void {
    const { view, camera, selected, origin, tool } = this.#session;
    const canvas = this.#canvas;
    const { width, height } = camera.size.value;
    if (!view || width * height === 0) return;
    const ratio = pixelRatio(width, height);
    const size = [Math.round(width * ratio), Math.round(height * ratio)] as const;
    if (this.#image?.width !== size[0] || this.#image.height !== size[1]) {
      [canvas.width, canvas.height] = size;
      this.#image = new ImageData(...size);
    }
    const placement = camera.placement;
    const canvasPlacement = {
      zoomY: placement.zoomY * ratio,
      zoomX: placement.zoomX * ratio,
      top: placement.top * ratio,
      left: placement.left * ratio,
    };
    this.#layers.update(view, field.limits.value, field.hide.value);
    drawRaster(
      this.#image,
      view,
      this.#layers,
      canvasPlacement,
      this.#cellColours(view, canvasPlacement.zoomX),
    );
    const context = canvas.getContext("2d") as CanvasRenderingContext2D;
    context.putImageData(this.#image, 0, 0);
    context.setTransform(ratio, 0, 0, ratio, 0, 0);

    if (field.tail.value !== 0) drawTails(context, view, placement);
    if (field.outlines.value !== "off") {
      drawPoints(context, view, this.#layers.outlined, placement);
      drawDivisions(context, view, placement);
    }
    const joining = tool.value === "link" || tool.value === "swap";
    const marked = joining ? origin.value : selected.value;
    if (marked)
      drawReticle(
        context,
        marked,
        this.#session.radiusOf(marked),
        placement,
        joining ? REGION_COLOUR : "#fff",
      );
    this.#drawRegions(context, rules, placement);
    canvas.dataset.t = String(view.t);
    canvas.dataset.cells = String(view.cells.y.length);
  }

  /** The row of the cell under a point of the canvas, or −1. */
  rowAt(screenY: number, screenX: number): number {
    const { view, camera } = this.#session;
    if (!view) return -1;
    this.#layers.update(view, field.limits.value, field.hide.value);
    const [y, x] = camera.toImage(screenY, screenX);
    const [row, column] = [Math.round((y - view.top) / view.step), Math.round((x - view.left) / view.step)];
    const label =
      row >= 0 && row < view.rows && column >= 0 && column < view.columns
        ? this.#layers.labels[row * view.columns + column]
        : 0;
    if (label) return label - 1;
    const { zoomY, zoomX } = camera.placement;
    const distances = view.cells.y.map((at, one) =>
      Math.hypot((at - y) * zoomY, (view.cells.x[one] - x) * zoomX),
    );
    return distances.indexOf(distances.reduce((least, distance) => Math.min(least, distance), PICK_REACH));
  }

  /**
   * Chooses each cell's colours. The cells of the selected lineage are tinted, and all cells are if there is
   * no image.
   */
  #cellColours({ cells, channels, committed }: View, zoom: number): CellColours {
    const colours = TRACK_COLOURS.map((colour) => pixelOf(colour));
    const lineage = this.#session.selected.value?.lineage_id ?? this.#session.lineage.value;
    const outline = new Uint32Array(cells.y.length + 1);
    const tint = new Uint32Array(cells.y.length + 1);
    const outlinedTracks = field.outlines.value === "off" ? [] : cells.track_id;
    for (const [row, track] of outlinedTracks.entries()) {
      const colour = colours[colourIndexOf(track, cells.lineage_id[row])];
      outline[row + 1] = track === field.track.value ? pixelOf("#ffffff") : colour;
      if (channels.length === 0 || cells.lineage_id[row] === lineage) tint[row + 1] = colour;
    }
    return { outline, tint, dashed: !committed, thickness: zoom > MAX_THIN_OUTLINE_ZOOM ? 2 : 1 };
  }

  #drawRegions(context: CanvasRenderingContext2D, rules: Rule[], placement: Placement): void {
    const { sketch, tool, brush } = this.#session;
    const drawn = tool.value === "region" && sketch.value.length ? [sketch.value] : [];
    context.strokeStyle = REGION_COLOUR;
    context.lineWidth = LINE_WIDTH;
    context.lineCap = "round";
    for (const region of [
      ...rules.flatMap((rule) => (rule.kind === "trigger" && rule.region ? [rule.region] : [])),
      ...drawn,
    ])
      context.stroke(pathOf(region, placement, true));
    if (tool.value !== "region" && sketch.value.length) {
      context.strokeStyle = tool.value === "paint" ? PAINT_COLOUR : ERASE_COLOUR;
      context.lineWidth = 2 * brush.value * placement.zoomX;
      context.lineJoin = "round";
      context.stroke(pathOf(sketch.value, placement, false));
    }
    context.lineCap = "butt";
  }
}
