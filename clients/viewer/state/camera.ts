import { batch, signal } from "@preact/signals";
import type { View } from "../../../protocol/view.js";
import { field } from "./address.js";
import type { StreamInfo } from "./connection.js";

/** An image's pixel (y, x) has its centre at `y * zoomY + top`, `x * zoomX + left` on the canvas, in CSS pixels. */
export interface Placement {
  zoomY: number;
  zoomX: number;
  top: number;
  left: number;
}

// The values below are choices about how the viewer looks and feels.
/** The factor by which a key or a button zooms. */
export const ZOOM_STEP = 1.5;
/**
 * The closest zoom, in CSS pixels per image pixel. A tiny image may go further, up to `MAX_ZOOM_OVER_FIT`
 * times its fitted size.
 */
const MAX_ZOOM = 64;
const MAX_ZOOM_OVER_FIT = 8;
const MIN_ZOOM_OVER_FIT = 0.25;
/** The share of the canvas that a fitted image fills. */
const FIT_SHARE = 0.97;
/** This share of the screen is also fetched beyond each side, so that a small pan shows no edge. */
const MARGIN = 0.15;
/** The width of a close-up of a cell, in cell radii. */
const CLOSE_RADII = 24;
/**
 * Around a stream's points, this share of their range is left free, or this many pixels if they have no
 * range.
 */
const POINTS_MARGIN_SHARE = 0.1;
const POINTS_MARGIN_PIXELS = 50;
/** This is used until the real extent is known. */
const DEFAULT_EXTENT = { top: 0, left: 0, height: 100, width: 100 };
/** A dense screen gets no more canvas pixels than this, because the time to draw grows with their number. */
const MAX_CANVAS_PIXELS = 2_500_000;

/** The range that holds all the coordinates, with a margin on each side. */
function paddedRange(values: number[]): [start: number, length: number] {
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const margin = POINTS_MARGIN_SHARE * (high - low) || POINTS_MARGIN_PIXELS;
  return [low - margin, high - low + 2 * margin];
}

/** Which part of the image is on the canvas. */
export class Camera {
  readonly size = signal({ width: 0, height: 0 });
  readonly #extent = signal<{ top: number; left: number; height: number; width: number }>();
  readonly #stream: StreamInfo;
  readonly #aspect: number;

  constructor(stream: StreamInfo) {
    const [height, width] = stream.shape?.slice(-2) ?? [];
    const [sizeY = 1, sizeX = 1] = stream.scale?.slice(-2) ?? [];
    this.#stream = stream;
    this.#aspect = sizeY / sizeX;
    if (stream.shape) this.#extent.value = { top: -0.5, left: -0.5, height, width };
  }

  /** A stream of points has no image, so the first points that are seen set the extent. */
  learnExtent(view: View | undefined): void {
    if (this.#extent.peek() || !view?.cells.y.length) return;
    const [top, height] = paddedRange(view.cells.y);
    const [left, width] = paddedRange(view.cells.x);
    this.#extent.value = { top, left, height, width };
  }

  get #fitted(): { y: number; x: number; zoom: number } {
    const { top, left, height, width } = this.#extent.value ?? DEFAULT_EXTENT;
    const zoom =
      FIT_SHARE * Math.min(this.size.value.height / (height * this.#aspect), this.size.value.width / width);
    return { y: top + height / 2, x: left + width / 2, zoom };
  }

  get placement(): Placement {
    const fitted = this.#fitted;
    const zoomX = field.zoom.value ?? fitted.zoom;
    const zoomY = zoomX * this.#aspect;
    const { width, height } = this.size.value;
    return {
      zoomY,
      zoomX,
      top: height / 2 - (field.y.value ?? fitted.y) * zoomY,
      left: width / 2 - (field.x.value ?? fitted.x) * zoomX,
    };
  }

  toImage(screenY: number, screenX: number): [y: number, x: number] {
    const { zoomY, zoomX, top, left } = this.placement;
    return [(screenY - top) / zoomY, (screenX - left) / zoomX];
  }

  /** The part of the image that is on the canvas. */
  visiblePart(): { top: number; left: number; height: number; width: number } {
    const extent = this.#extent.value ?? DEFAULT_EXTENT;
    const [top, left] = this.toImage(0, 0);
    const [bottom, right] = this.toImage(this.size.value.height, this.size.value.width);
    const [y, x] = [Math.max(top, extent.top), Math.max(left, extent.left)];
    return {
      top: y,
      left: x,
      height: Math.max(1, Math.min(bottom, extent.top + extent.height) - y),
      width: Math.max(1, Math.min(right, extent.left + extent.width) - x),
    };
  }

  /** The part of the image to fetch. It is undefined until the canvas has a size. */
  window(): { top?: number; left?: number; height?: number; width?: number; step: number } | undefined {
    const { width, height } = this.size.value;
    if (width === 0 || height === 0) return undefined;
    if (!this.#stream.shape) return { step: 1 };
    const step = Math.max(1, Math.round(1 / (this.placement.zoomX * pixelRatio(width, height))));
    const [top, left] = this.toImage(-MARGIN * height, -MARGIN * width).map(
      (at) => step * Math.max(0, Math.floor(at / step)),
    );
    const [bottom, right] = this.toImage((1 + MARGIN) * height, (1 + MARGIN) * width).map(Math.ceil);
    return { top, left, height: Math.max(1, bottom - top + 1), width: Math.max(1, right - left + 1), step };
  }

  fit(): void {
    batch(() => {
      for (const name of ["y", "x", "zoom"] as const) field[name].value = undefined;
    });
  }

  pan(screenY: number, screenX: number): void {
    const { width, height } = this.size.value;
    this.#centreOn(...this.toImage(height / 2 - screenY, width / 2 - screenX), this.placement.zoomX);
  }

  /** Zooms around a point of the canvas, which stays where it is. */
  zoomBy(factor: number, screenY = this.size.value.height / 2, screenX = this.size.value.width / 2): void {
    const { width, height } = this.size.value;
    const [y, x] = this.toImage(screenY, screenX);
    const fitted = this.#fitted.zoom;
    const zoom = Math.min(
      Math.max(MAX_ZOOM, MAX_ZOOM_OVER_FIT * fitted),
      Math.max(MIN_ZOOM_OVER_FIT * fitted, factor * this.placement.zoomX),
    );
    this.#centreOn(
      y + (height / 2 - screenY) / (zoom * this.#aspect),
      x + (width / 2 - screenX) / zoom,
      zoom,
    );
  }

  /** Pans to a point if it is out of view. Given a cell's radius in pixels, it also zooms in on the cell. */
  reveal({ y, x }: { y: number; x: number }, radius: number): void {
    const { zoomY, zoomX, top, left } = this.placement;
    const { width, height } = this.size.value;
    const inView = [(y * zoomY + top) / height, (x * zoomX + left) / width].every(
      (share) => share > 0 && share < 1,
    );
    const close = radius && Math.min(width, height) / (CLOSE_RADII * radius);
    if (radius || !inView) this.#centreOn(y, x, Math.max(zoomX, close));
  }

  #centreOn(y: number, x: number, zoom: number): void {
    batch(() => {
      field.y.value = y;
      field.x.value = x;
      field.zoom.value = zoom;
    });
  }
}

/**
 * Canvas pixels per CSS pixel. It is the screen's own ratio, reduced if the canvas would be too slow to draw.
 */
export function pixelRatio(width: number, height: number): number {
  return Math.max(1, Math.min(devicePixelRatio, Math.sqrt(MAX_CANVAS_PIXELS / (width * height))));
}
