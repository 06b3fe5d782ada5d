import type { Grid } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import type { Random } from "../random.js";
import type { Mask } from "./masks.js";

// The numbers below were chosen by hand to look like a 16-bit camera's image.

/** The grey level of the background, and how far a usual cell rises above it. */
const OFFSET = 200;
const PEAK = 1000;
const MAX_GREY_LEVEL = 65_535;
/** The background's standard deviation, in grey levels. */
const NOISE = 30;
/** A pixel at a mask's edge has this share of the cell's brightness, so that touching cells can be told apart. */
const EDGE_BRIGHTNESS = 0.5;

/** Draws each mask with its cell's brightness, slightly blurred and with a camera's noise. */
export function drawFluorescence(
  grid: Grid,
  labels: Uint16Array,
  masks: Mask[],
  random: Random,
): Uint16Array {
  const { height, width } = grid;
  const brightness = new Float32Array(Math.max(0, ...masks.map(({ label }) => label)) + 1);
  for (const { label, body } of masks) brightness[label] = body.brightness * body.glow;

  const light = new Float32Array(labels.length);
  const image = new Uint16Array(labels.length);
  /** Visits each pixel with its four neighbours in the plane. At the border, a pixel is its own neighbour. */
  const scan = (
    visit: (pixel: number, left: number, right: number, up: number, down: number) => void,
  ): void => {
    for (let row = 0; row * width < labels.length; row++) {
      const up = row % height === 0 ? 0 : width;
      const down = row % height === height - 1 ? 0 : width;
      for (let x = 0, pixel = row * width; x < width; x++, pixel++) {
        visit(pixel, x > 0 ? pixel - 1 : pixel, x < width - 1 ? pixel + 1 : pixel, pixel - up, pixel + down);
      }
    }
  };
  scan((pixel, left, right, up, down) => {
    const own = labels[pixel];
    const inside =
      labels[left] === own && labels[right] === own && labels[up] === own && labels[down] === own;
    light[pixel] = brightness[own] * (inside ? 1 : EDGE_BRIGHTNESS);
  });
  scan((pixel, left, right, up, down) => {
    const blurred = (light[pixel] + light[left] + light[right] + light[up] + light[down]) / 5;
    // The difference of two uniform values is nearly normal and much faster. Its variance is 1/6.
    const noise = (random.uniform() - random.uniform()) * NOISE * Math.sqrt(6 * (1 + blurred));
    image[pixel] = clamp(OFFSET + PEAK * blurred + noise, 0, MAX_GREY_LEVEL);
  });
  return image;
}
