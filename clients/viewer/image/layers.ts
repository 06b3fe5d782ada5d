import { viewAs } from "../../../protocol/arrays.js";
import type { View } from "../../../protocol/view.js";
import { field } from "../state/address.js";
import { channelColour, pixelOf } from "../state/palette.js";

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
export class ViewRasters {
  /** The blended image, as RGBA pixels. */
  colours = new Uint32Array(0);
  /** For each pixel, its cell's row in the view plus one, or 0 for the background. */
  labels = new Uint32Array(0);
  /** Whether each cell has pixels in the raster. */
  outlined = new Uint8Array(0);
  #view?: View;
  /** The limits, gamma and hidden channels that `colours` was blended with. */
  #blendKey = "";

  update(view: View): void {
    const [limits, hide, gamma = 1] = [field.limits.value, field.hide.value, field.gamma.value];
    const size = view.rows * view.columns;
    if (this.colours.length < size) {
      this.colours = new Uint32Array(size);
      this.labels = new Uint32Array(size);
    }
    const blendKey = `${limits} ${hide} ${gamma}`;
    if (view !== this.#view) this.#label(view);
    if (view !== this.#view || blendKey !== this.#blendKey)
      this.#blend(view, limitsIn(limits), hiddenIn(hide), gamma);
    this.#view = view;
    this.#blendKey = blendKey;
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

  /**
   * Adds up the visible channels. New contrast limits are applied to the pixels already loaded, so that they
   * show before the server's next image arrives.
   */
  #blend({ channels }: View, limits: ReturnType<typeof limitsIn>, hidden: number[], gamma: number): void {
    const { colours } = this;
    const bytes = new Uint8ClampedArray(colours.buffer);
    const shown = [...channels.entries()].filter(([channel]) => !hidden.includes(channel));
    if (shown.length === 0) colours.fill(pixelOf("#000000"));
    for (const [order, [channel, { pixels, low, high }]] of shown.entries()) {
      const [from, to] = limits[channel] ?? [low, high];
      const colour = channelColour(channel, channels.length);
      // This table maps each of the server's 256 levels to a colour.
      const table = new Uint32Array(256).map((_, level) => {
        const intensity = low + (level * (high - low)) / 255;
        return pixelOf(colour, Math.max(0, Math.min(1, (intensity - from) / (to - from))) ** gamma);
      });
      for (let at = 0; at < pixels.length; at++) {
        const added = table[pixels[at]];
        if (order === 0) colours[at] = added;
        else for (let part = 0; part < 3; part++) bytes[4 * at + part] += (added >> (8 * part)) & 255;
      }
    }
  }
}
