import { viewAs } from "../../../protocol/arrays.js";
import type { View } from "../../../protocol/view.js";
import type { Rule } from "../../typescript/index.js";
import { field } from "../state/address.js";
import { type Placement, pixelRatio } from "../state/camera.js";
import { coloursOf, keyOf } from "../state/colouring.js";
import { pixelOf } from "../state/palette.js";
import type { Session } from "../state/session.js";
import { toast } from "../state/toast.js";
import { ViewRasters } from "./layers.js";
import {
  drawDivisions,
  drawNumbers,
  drawPoints,
  drawReticle,
  drawTails,
  LINE_WIDTH,
  POINT_RADIUS,
  pathOf,
} from "./marks.js";
import { type CellColours, drawRaster } from "./raster.js";

// The values below are choices about how the viewer looks and feels.
const REGION_COLOUR = "#f0e442";
const FOLLOWED_COLOUR = "#00e0a8";
const REFUSED_COLOUR = "#ff8a4c";
const PAINT_COLOUR = "#ffffff99";
const ERASE_COLOUR = "#e8701a99";
/** Above this zoom, or for this few cells, outlines are two canvas pixels thick instead of one. */
const MAX_THIN_OUTLINE_ZOOM = 1.4;
const MAX_THICK_OUTLINE_CELLS = 60;
/** A click outside every outline picks the nearest cell whose centre is within this many CSS pixels. */
const PICK_REACH = 3 * POINT_RADIUS;

/** Draws a session on its canvas, and finds the cell at a point. */
export class Painter {
  readonly #session: Session;
  readonly #canvas: HTMLCanvasElement;
  readonly #layers = new ViewRasters();
  #image?: ImageData;

  constructor(session: Session, canvas: HTMLCanvasElement) {
    this.#session = session;
    this.#canvas = canvas;
  }

  /** `followed` are the tracks that the stage follows. */
  draw(rules: Rule[], followed: number[]): void {
    const { camera, preview } = this.#session;
    const view = preview.view.value ?? this.#session.view;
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
    this.#layers.update(view);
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

    if (!preview.view.value) this.#drawMarks(context, view, placement, followed);
    this.#drawRegions(context, rules, placement);
    canvas.dataset.t = String(view.t);
    canvas.dataset.cells = String(view.cells.y.length);
  }

  #drawMarks(context: CanvasRenderingContext2D, view: View, placement: Placement, followed: number[]): void {
    const { selected, origin, tool } = this.#session;
    if (field.tail.value !== 0) drawTails(context, view, placement);
    if (field.outlines.value !== "off") {
      drawPoints(context, view, this.#layers.outlined, placement);
      drawDivisions(context, view, placement);
      if (field.numbers.value !== "off") drawNumbers(context, view, placement);
    }
    const joining = tool.value === "link" || tool.value === "swap" || tool.value === "merge";
    const marked = joining ? origin.value : selected.value;
    if (marked)
      drawReticle(
        context,
        marked,
        this.#session.radiusOf(marked),
        placement,
        joining ? REGION_COLOUR : "#fff",
      );

    const labels: string[] = [];
    const mark = (track: number, colour: string, label: string): void => {
      const row = view.cells.track_id.indexOf(track);
      if (row < 0) return;
      drawReticle(
        context,
        { y: view.cells.y[row], x: view.cells.x[row] },
        shownRadius(view, row),
        placement,
        colour,
        label,
      );
      labels.push(label);
    };
    for (const track of followed) mark(track, FOLLOWED_COLOUR, "followed");
    for (const track of new Set(toast.value?.tracks)) mark(track, REFUSED_COLOUR, `track ${track}`);
    this.#canvas.dataset.marks = labels.join(", ");
  }

  /** The row of the cell at a point of the image, or −1. */
  rowAt(y: number, x: number): number {
    const { view, camera } = this.#session;
    if (!view) return -1;
    this.#layers.update(view);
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
   * no image or the colours mean something.
   */
  #cellColours(view: View, zoom: number): CellColours {
    const { cells, channels, committed } = view;
    const colours = coloursOf(view);
    const pixels = new Map([...new Set(colours)].map((colour) => [colour, pixelOf(colour)]));
    const tintsAll = channels.length === 0 || keyOf(view) !== undefined;
    const { selected, preview } = this.#session;
    // A preview's cells belong to no track.
    const lineage = preview.view.value
      ? undefined
      : (selected.value?.lineage_id ?? this.#session.lineage.value);
    const chosen = preview.view.value ? undefined : field.track.value;
    const outline = new Uint32Array(cells.y.length + 1);
    const tint = new Uint32Array(cells.y.length + 1);
    const outlinedTracks = field.outlines.value === "off" ? [] : cells.track_id;
    for (const [row, track] of outlinedTracks.entries()) {
      const colour = pixels.get(colours[row]) as number;
      outline[row + 1] = track === chosen ? pixelOf("#ffffff") : colour;
      if (tintsAll || cells.lineage_id[row] === lineage) tint[row + 1] = colour;
    }
    const areLarge = zoom > MAX_THIN_OUTLINE_ZOOM || cells.y.length <= MAX_THICK_OUTLINE_CELLS;
    return { outline, tint, dashed: !committed, thickness: areLarge ? 2 : 1 };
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
    if ((tool.value === "split" || tool.value === "outline") && sketch.value.length)
      context.stroke(pathOf(sketch.value, placement, tool.value === "outline"));
    else if (tool.value !== "region" && sketch.value.length) {
      context.strokeStyle = tool.value === "paint" ? PAINT_COLOUR : ERASE_COLOUR;
      context.lineWidth = 2 * brush.value * placement.zoomX;
      context.lineJoin = "round";
      context.stroke(pathOf(sketch.value, placement, false));
    }
    context.lineCap = "butt";
  }
}

/** The radius of a disc with the area that a cell has in the view, in pixels of the image. */
function shownRadius(view: View, row: number): number {
  const runs = viewAs("uint32", view.runs);
  let area = 0;
  for (let run = 0; run < runs.length; run += 3) if (runs[run + 2] === row) area += runs[run + 1];
  return view.step * Math.sqrt(area / Math.PI);
}
