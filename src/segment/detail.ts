import type { NumberArray } from "../../protocol/arrays.js";

// The numbers below were chosen by hand.

/** Rows are left out until about this many pixels remain. */
const SAMPLE_PIXELS = 2 ** 16;
/** Detail is how much more two pixels differ at this distance than as neighbours. Noise adds the same to both. */
const DISTANCE = 4;
/** The detail counts as measured when it is this many standard errors above 0. */
const MIN_SIGNIFICANCE = 6;

export interface Detail {
  /** A lower bound on the energy of the image's fine structure. It falls when the focus or the light is lost. */
  energy: number;
  /** Whether it stands clear of the noise. */
  measured: boolean;
}

/** Measures an image without segmenting it, so that it also works for frames that come with their labels. */
export function measureDetail(channels: NumberArray[], width: number): Detail | undefined {
  if (channels.length === 0 || width <= DISTANCE) return undefined;
  const stride = width * Math.ceil((channels.length * channels[0].length) / SAMPLE_PIXELS);
  let sum = 0;
  let squares = 0;
  let count = 0;
  for (const values of channels) {
    for (let row = 0; row < values.length; row += stride) {
      for (let pixel = row; pixel < row + width - DISTANCE; pixel++) {
        const near = values[pixel + 1] - values[pixel];
        const far = values[pixel + DISTANCE] - values[pixel];
        const excess = far * far - near * near;
        if (!Number.isFinite(excess)) continue;
        sum += excess;
        squares += excess * excess;
        count++;
      }
    }
  }
  const mean = sum / count || 0;
  const error = Math.sqrt(squares) / count || 0;
  return { energy: Math.max(0, mean - 2 * error), measured: mean > MIN_SIGNIFICANCE * error };
}
