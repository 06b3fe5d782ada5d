import type { NumberArray } from "../../../protocol/arrays.js";
import { areaOf, type Grid, pixelCount, pixelSize } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import { clamp, median } from "../../core/numeric.js";
import type { Settings } from "../../core/settings.js";
import { proposeFromShape } from "../candidates/contours.js";
import { clipRuns, type ValidPart } from "../candidates/padding.js";
import { fillHoles } from "../candidates/parts.js";
import type { Proposal } from "../candidates/proposal.js";
import { blur } from "../simd/filters.js";
import { workspace } from "../simd/workspace.js";
import { sampleBlocks } from "./coarse.js";
import { findForeground, MAX_INTENSITY, measureNoise } from "./foreground.js";

export type Polarity = "bright" | "dark";

/** Holes up to this share of a cell's cross-section are nucleoli, not background. */
const MAX_HOLE = 0.25;
/** Cells are usually bright, so they are taken to be dark only if the skewness is clearly negative. */
const DARK_SKEW = -0.4;
/** This many times the noise is added to the brightness before its logarithm, so that noise makes no ridges. */
const BRIGHTNESS_FLOOR = 4;
/** For the polarity, the image is smoothed by this many pixels, and its surroundings span this share of it. */
const POLARITY_SIGMA = 1.2;
const SURROUNDINGS_SHARE = 1 / 16;
/** The first guess at the radius is a share of the image's shorter side, within limits in pixels. */
const FIRST_GUESS = { share: 1 / 8, min: 4, max: 32 };
/** A channel without noise would outweigh all others, so it is given this share of the noisiest one's. */
const MIN_NOISE_SHARE = 0.01;
/** The value that stands in for missing pixels is the median of about this many. */
const TYPICAL_SAMPLES = 1024;

/** The threshold segmenter, for fluorescent nuclei and small phase-contrast cells. */
export function proposeFromImage(
  channels: NumberArray[],
  grid: Grid,
  settings: Settings,
  radius: number,
  polarity: Polarity,
  valid?: ValidPart,
): { proposal: Proposal; noise: number; sharpness: number } {
  const signal = combine(channels, grid, polarity);
  const { runs, noise, sharpness } = findForeground(signal, grid, {
    radius,
    gamma: settings.gamma,
    noise: settings.noise,
  });
  const crossSection = areaOf(merge(grid, { dimensions: 2 }), radius);
  const foreground = clipRuns(fillHoles(runs, grid, MAX_HOLE * crossSection), valid);
  const brightness = { signal, floor: BRIGHTNESS_FLOOR * noise, weight: 2 * settings.gamma };
  const proposal = merge(proposeFromShape(foreground, grid, settings, radius, brightness), {
    fromBrightness: true,
  });
  return { proposal, noise, sharpness };
}

/** Cells cover the smaller part of an image, so the sign of the local contrast's skewness tells their polarity. */
export function measurePolarity(channels: NumberArray[], grid: Grid): Polarity {
  const signal = combine(channels, grid, "bright");
  blur(signal, grid, [0, POLARITY_SIGMA, POLARITY_SIGMA]);
  const detail = sampleBlocks(signal, grid, [1, 2, 2]);
  const surroundings = detail.values.slice();
  const reach = Math.min(detail.height, detail.width) * SURROUNDINGS_SHARE;
  blur(surroundings, detail, [0, reach, reach]);
  return skewnessOf(detail.values, surroundings) < DARK_SKEW ? "dark" : "bright";
}

function skewnessOf(values: Float32Array, surroundings: Float32Array): number {
  let squares = 0;
  let cubes = 0;
  for (let i = 0; i < values.length; i++) {
    const contrast = values[i] - surroundings[i];
    squares += contrast * contrast;
    cubes += contrast * contrast * contrast;
  }
  return (cubes * Math.sqrt(values.length)) / squares ** 1.5;
}

/** The first guess at the cells' radius. It is large, because a small guess would take large cells for background. */
export function firstRadiusGuess(grid: Grid): number {
  return (
    clamp(Math.min(grid.height, grid.width) * FIRST_GUESS.share, FIRST_GUESS.min, FIRST_GUESS.max) *
    pixelSize(grid)
  );
}

/** Sums the channels into one image with bright cells. Noisier channels weigh less, and NaN counts as background. */
function combine(channels: NumberArray[], grid: Grid, polarity: Polarity): Float32Array {
  const { signal } = workspace(pixelCount(grid));
  const noises = channels.map((channel) => (channels.length > 1 ? measureNoise(channel, grid, 1) : 1));
  const maxNoise = Math.max(...noises);
  for (const [index, channel] of channels.entries()) {
    const floating = channel instanceof Float32Array || channel instanceof Float64Array;
    const weight =
      ((polarity === "dark" ? -1 : 1) * maxNoise) / Math.max(noises[index], MIN_NOISE_SHARE * maxNoise);
    if (index === 0 && weight === 1 && !floating) {
      signal.set(channel);
      continue;
    }
    const blank = floating ? typicalValue(channel) : 0;
    if (index === 0) signal.fill(0);
    for (let pixel = 0; pixel < signal.length; pixel++) {
      signal[pixel] += weight * (Math.abs(channel[pixel]) < MAX_INTENSITY ? channel[pixel] : blank);
    }
  }
  return signal;
}

function typicalValue(channel: NumberArray): number {
  const samples: number[] = [];
  for (let pixel = 0; pixel < channel.length; pixel += Math.ceil(channel.length / TYPICAL_SAMPLES) | 1) {
    if (Math.abs(channel[pixel]) < MAX_INTENSITY) samples.push(channel[pixel]);
  }
  return median(samples) || 0;
}
