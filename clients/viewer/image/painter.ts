import type { View } from "../../../protocol/view.js";
import type { Rule } from "../../typescript/index.js";
import { field } from "../state/address.js";
import type { Session } from "../state/session.js";
import { type Placement, pixelRatio } from "./camera.js";
import { Layers } from "./layers.js";
import { drawDivisions, drawPoints, drawReticle, drawTails, POINT_RADIUS, pathOf } from "./marks.js";
import { colourIndexOf, pixelOf, TRACK_COLOURS } from "./palette.js";
import { drawRaster, type Inks } from "./raster.js";

const REGION_COLOUR = "#f0e442";
/** How far from a cell's centre a click beside any outline still picks it, in CSS pixels. */
const PICK_REACH = 3 * POINT_RADIUS;

/** Draws a session on its canvas, and says what is under a point of it. */
export class Painter {
  readonly #session: Session;
  readonly #canvas: HTMLCanvasElement;
  readonly #layers = new Layers();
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
    const place = camera.placement;
    const fine = {
      zoomY: place.zoomY * ratio,
      zoomX: place.zoomX * ratio,
      top: place.top * ratio,
      left: place.left * ratio,
    };
    this.#layers.update(view, field.limits.value, field.hide.value);
    drawRaster(this.#image, view, this.#layers, fine, this.#inks(view, fine.zoomX));
    const context = canvas.getContext("2d") as CanvasRenderingContext2D;
    context.putImageData(this.#image, 0, 0);
    context.setTransform(ratio, 0, 0, ratio, 0, 0);

    if (field.tail.value !== 0) drawTails(context, view, place);
    if (field.outlines.value !== "off") {
      drawPoints(context, view, this.#layers.outlined, place);
      drawDivisions(context, view, place);
    }
    const joining = tool.value === "link" || tool.value === "swap";
    const marked = joining ? origin.value : selected.value;
    if (marked)
      drawReticle(context, marked, this.#session.radiusOf(marked), place, joining ? REGION_COLOUR : "#fff");
    this.#drawRegions(context, rules, place);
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

  /** The selected cell's lineage is tinted. So is every cell where there is no image. */
  #inks({ cells, channels, committed }: View, zoom: number): Inks {
    const colours = TRACK_COLOURS.map((colour) => pixelOf(colour));
    const lineage = this.#session.selected.value?.lineage_id ?? this.#session.lineage.value;
    const [outline, wash] = [0, 1].map(() => new Uint32Array(cells.y.length + 1));
    for (const [row, track] of field.outlines.value === "off" ? [] : cells.track_id.entries()) {
      const colour = colours[colourIndexOf(track, cells.lineage_id[row])];
      outline[row + 1] = track === field.track.value ? pixelOf("#ffffff") : colour;
      if (channels.length === 0 || cells.lineage_id[row] === lineage) wash[row + 1] = colour;
    }
    return { outline, wash, dashed: !committed, thickness: zoom > 1.4 ? 2 : 1 };
  }

  #drawRegions(context: CanvasRenderingContext2D, rules: Rule[], place: Placement): void {
    const { sketch, tool, brush } = this.#session;
    const drawn = tool.value === "region" && sketch.value.length ? [sketch.value] : [];
    context.strokeStyle = REGION_COLOUR;
    context.lineWidth = 1.5;
    context.lineCap = "round";
    for (const region of [
      ...rules.flatMap((rule) => (rule.kind === "trigger" && rule.region ? [rule.region] : [])),
      ...drawn,
    ])
      context.stroke(pathOf(region, place, true));
    if (tool.value !== "region" && sketch.value.length) {
      context.strokeStyle = tool.value === "paint" ? "#ffffff99" : "#e8701a99";
      context.lineWidth = 2 * brush.value * place.zoomX;
      context.lineJoin = "round";
      context.stroke(pathOf(sketch.value, place, false));
    }
    context.lineCap = "butt";
  }
}
