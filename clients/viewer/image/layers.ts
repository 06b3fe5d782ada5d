import { viewAs } from "../../../protocol/arrays.js";
import type { View } from "../../../protocol/view.js";
import { channelColour, pixelOf } from "./palette.js";

/** Each channel's `[low, high]` from the text in the address; undefined where it is automatic. */
export function limitsIn(text = ""): ([number, number] | undefined)[] {
  return text.split(";").map((pair) => {
    const [low, high] = pair.split(",").map(Number.parseFloat);
    return high > low ? [low, high] : undefined;
  });
}

export function hiddenIn(text = ""): number[] {
  return text.split(",").filter(Boolean).map(Number);
}

/** A view's rasters. Their buffers are reused from one view to the next. */
export class Layers {
  /** RGBA. */
  colours = new Uint32Array(0);
  /** Each pixel's row in the view's cells, plus one; 0 for none. */
  labels = new Uint32Array(0);
  /** Whether each cell has pixels in the raster. */
  outlined = new Uint8Array(0);
  #view?: View;
  #look = "";

  update(view: View, limits?: string, hide?: string): void {
    const size = view.rows * view.columns;
    if (this.colours.length < size)
      [this.colours, this.labels] = [new Uint32Array(size), new Uint32Array(size)];
    if (view !== this.#view) this.#label(view);
    if (view !== this.#view || `${limits} ${hide}` !== this.#look)
      this.#blend(view, limitsIn(limits), hiddenIn(hide));
    this.#view = view;
    this.#look = `${limits} ${hide}`;
  }

  #label(view: View): void {
    const runs = viewAs("uint32", view.runs);
    this.labels.fill(0);
    this.outlined = new Uint8Array(view.cells.y.length);
    for (let run = 0; run < runs.length; run += 3) {
      this.labels.fill(runs[run + 2] + 1, runs[run], runs[run] + runs[run + 1]);
      this.outlined[runs[run + 2]] = 1;
    }
  }

  /** New limits show at once, on the pixels at hand, until the server has sent them anew. */
  #blend({ channels }: View, limits: ReturnType<typeof limitsIn>, hidden: number[]): void {
    const { colours } = this;
    const bytes = new Uint8ClampedArray(colours.buffer);
    const shown = [...channels.entries()].filter(([channel]) => !hidden.includes(channel));
    if (shown.length === 0) colours.fill(pixelOf("#000000"));
    for (const [order, [channel, { pixels, low, high }]] of shown.entries()) {
      const [from, to] = limits[channel] ?? [low, high];
      const colour = channelColour(channel, channels.length);
      const table = new Uint32Array(256).map((_, level) =>
        pixelOf(colour, Math.max(0, Math.min(1, (low + (level * (high - low)) / 255 - from) / (to - from)))),
      );
      for (let at = 0; at < pixels.length; at++) {
        const added = table[pixels[at]];
        if (order === 0) colours[at] = added;
        else for (let part = 0; part < 3; part++) bytes[4 * at + part] += (added >> (8 * part)) & 255;
      }
    }
  }
}
