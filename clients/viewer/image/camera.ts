import { batch, signal } from "@preact/signals";
import type { View } from "../../../protocol/view.js";
import { field } from "../state/address.js";
import type { StreamInfo } from "../state/connection.js";

/** An image's pixel (y, x) has its centre at `y * zoomY + top`, `x * zoomX + left` on the canvas, in CSS pixels. */
export interface Placement {
  zoomY: number;
  zoomX: number;
  top: number;
  left: number;
}

const MAX_ZOOM = 64;
/** Beyond the screen, this share of it is fetched too, so that a small pan shows no edge. */
const MARGIN = 0.15;
/** How many cell radii a close look is wide. */
const CLOSE_RADII = 24;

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

  /** Bare points have no image, so the first ones seen set the extent. */
  learnExtent(view: View | undefined): void {
    if (this.#extent.peek() || !view?.cells.y.length) return;
    const [[top, height], [left, width]] = [view.cells.y, view.cells.x].map((values) => {
      const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
      const rim = 0.1 * (high - low) || 50;
      return [low - rim, high - low + 2 * rim];
    });
    this.#extent.value = { top, left, height, width };
  }

  get #fitted(): { y: number; x: number; zoom: number } {
    const { top, left, height, width } = this.#extent.value ?? { top: 0, left: 0, height: 100, width: 100 };
    const zoom =
      0.97 * Math.min(this.size.value.height / (height * this.#aspect), this.size.value.width / width);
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

  /** What to fetch; undefined until the canvas has a size. */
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
    this.#look(...this.toImage(height / 2 - screenY, width / 2 - screenX), this.placement.zoomX);
  }

  /** The given point of the canvas stays where it is. */
  zoomBy(factor: number, screenY = this.size.value.height / 2, screenX = this.size.value.width / 2): void {
    const { width, height } = this.size.value;
    const [y, x] = this.toImage(screenY, screenX);
    const fitted = this.#fitted.zoom;
    const zoom = Math.min(
      Math.max(MAX_ZOOM, 8 * fitted),
      Math.max(fitted / 4, factor * this.placement.zoomX),
    );
    this.#look(y + (height / 2 - screenY) / (zoom * this.#aspect), x + (width / 2 - screenX) / zoom, zoom);
  }

  /** Pans to a place that is out of view. With a cell's radius in pixels, it also comes close. */
  reveal({ y, x }: { y: number; x: number }, radius: number): void {
    const { zoomY, zoomX, top, left } = this.placement;
    const { width, height } = this.size.value;
    const inView = [(y * zoomY + top) / height, (x * zoomX + left) / width].every(
      (share) => share > 0 && share < 1,
    );
    const close = radius && Math.min(width, height) / (CLOSE_RADII * radius);
    if (radius || !inView) this.#look(y, x, Math.max(zoomX, close));
  }

  #look(y: number, x: number, zoom: number): void {
    batch(() => {
      field.y.value = y;
      field.x.value = x;
      field.zoom.value = zoom;
    });
  }
}

const MAX_CANVAS_PIXELS = 2_500_000;

/** Canvas pixels per CSS pixel: the screen's, as far as that stays quick to draw. */
export function pixelRatio(width: number, height: number): number {
  return Math.max(1, Math.min(devicePixelRatio, Math.sqrt(MAX_CANVAS_PIXELS / (width * height))));
}
