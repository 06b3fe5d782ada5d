import { clamp } from "../core/numeric.js";
import { indicesWhere } from "../core/selection.js";
import type { NetworkInput } from "../segment/network/network.js";
import type { NetworkView } from "../segment/segment.js";
import type { Random } from "../simulate/random.js";
import { inputOf, type Lesson } from "./lesson.js";
import { contactOf, depthOf, distancesOutOf, sizeOf } from "./targets.js";

// The numbers below were chosen on the movies in docs/reference/benchmarks.md.

export const CROP = 64;
export const BATCH = 8;
/** Each frame is also learned stretched by these factors along y and x, since cells vary in size and shape. */
const STRETCHES = [
  [1, 1],
  [0.8, 0.8],
  [1.25, 1.25],
  [0.88, 1.14],
  [1.14, 0.88],
];
/** This share of the crops is placed at a labelled cell. The others lie anywhere, to learn the background from. */
const CELL_SHARE = 0.75;
/** The deviations of a crop's random change in log contrast, and in brightness. */
const GAIN_SPREAD = 0.25;
const OFFSET_SPREAD = 0.15;
/** An unknown cell may reach this many pixels beyond where it was found. */
const UNKNOWN_MARGIN = 2;

/** A lesson at one scale, as the network sees it. */
export interface Example extends NetworkInput {
  lesson: Lesson;
  /** Each pixel's index in the lesson's frame. */
  source: Int32Array;
  labels: Int32Array;
  /** The foreground, depth, contact and size, and how much each pixel of each counts. */
  targets: Float32Array[];
  importance: Float32Array[];
  /** The pixels of the cells that are learned from. */
  cellPixels: Int32Array;
}

export function examplesOf(lesson: Lesson, view: NetworkView): Example[] {
  return STRETCHES.map((stretch) => {
    const input = inputOf(lesson, view, stretch);
    const { height, width } = input;
    const source = new Int32Array(height * width);
    const labels = new Int32Array(source.length);
    const foreground = new Float32Array(source.length);
    for (let y = 0, pixel = 0; y < height; y++) {
      const row = Math.floor(((y + 0.5) * lesson.height) / height) * lesson.width;
      for (let x = 0; x < width; x++, pixel++) {
        source[pixel] = row + Math.floor(((x + 0.5) * lesson.width) / width);
        const label = lesson.labels[source[pixel]];
        labels[pixel] = lesson.heldOut[label] ? 0 : label;
        foreground[pixel] = labels[pixel] ? 1 : 0;
      }
    }
    const plane = { labels, height, width };
    const targets = [foreground, depthOf(plane), contactOf(plane), sizeOf(plane)];
    const importance = targets.map(() => new Float32Array(source.length));
    const cellPixels = indicesWhere(labels.length, (pixel) => labels[pixel] > 0);
    return { ...input, lesson, source, labels, targets, importance, cellPixels };
  });
}

/**
 * Weighs the pixels as `training/segmenter/network.py` does. Nothing is learned from held-out cells, nor from those that
 * `unlabelled` marks in the lesson's frame. `background` says how much the other pixels without a label count.
 */
export function weighPixels(example: Example, unlabelled: Uint8Array, background: number): void {
  const { lesson, source, labels } = example;
  const [foreground, , contact] = example.targets;
  const [ofForeground, ofDepth, ofContact, ofSize] = example.importance;
  const known = new Uint8Array(source.length);
  const outside = new Uint8Array(source.length);
  for (let pixel = 0; pixel < source.length; pixel++) {
    known[pixel] = unlabelled[source[pixel]] || lesson.heldOut[lesson.labels[source[pixel]]] ? 0 : 1;
    outside[pixel] = labels[pixel] ? 0 : 1;
  }
  const toUnknown = distancesOutOf(known, example, 2 * UNKNOWN_MARGIN);
  const toCell = distancesOutOf(outside, example, 2 * UNKNOWN_MARGIN);
  for (let pixel = 0; pixel < source.length; pixel++) {
    let trust = toCell[pixel] <= UNKNOWN_MARGIN ? 1 : background;
    if (outside[pixel] && toUnknown[pixel] <= UNKNOWN_MARGIN) trust = 0;
    ofForeground[pixel] = trust * (1 + contact[pixel]);
    ofDepth[pixel] = trust * (1 + 2 * foreground[pixel]);
    // Beside an unknown cell, it is not known where the two touch.
    const contactKnown = toUnknown[pixel] > UNKNOWN_MARGIN + 1;
    ofContact[pixel] = contactKnown ? trust * (0.5 + 2.5 * Math.max(foreground[pixel], contact[pixel])) : 0;
    ofSize[pixel] = 6 * foreground[pixel];
  }
}

/** The inputs of the gradient's graph, each as batch, channel, y and x. */
export interface Batch {
  image: Float32Array;
  targets: Float32Array;
  importance: Float32Array;
}

/** Random crops, each turned or mirrored, and with another contrast. */
export function drawBatch(examples: Example[], random: Random): Batch {
  const pixels = CROP * CROP;
  const maps = examples[0].targets.length;
  const batch = {
    image: new Float32Array(BATCH * 2 * pixels),
    targets: new Float32Array(BATCH * maps * pixels),
    importance: new Float32Array(BATCH * maps * pixels),
  };
  const oneOf = (count: number): number => Math.floor(random.uniform(0, count));
  for (let crop = 0; crop < BATCH; crop++) {
    const { values, detail, targets, importance, cellPixels, height, width } =
      examples[oneOf(examples.length)];
    const atCell = cellPixels.length > 0 && random.uniform() < CELL_SHARE;
    const centre = atCell ? cellPixels[oneOf(cellPixels.length)] : oneOf(height * width);
    const top = clamp(Math.floor(centre / width) - oneOf(CROP), 0, Math.max(0, height - CROP));
    const left = clamp((centre % width) - oneOf(CROP), 0, Math.max(0, width - CROP));
    const [flipY, flipX, swap] = [oneOf(2), oneOf(2), oneOf(2)];
    const gain = Math.exp(GAIN_SPREAD * random.normal());
    const offset = OFFSET_SPREAD * random.normal();
    // What lies beyond a small frame stays 0, and counts for nothing.
    for (let y = 0; y < Math.min(CROP, height); y++) {
      for (let x = 0; x < Math.min(CROP, width); x++) {
        const from = (top + y) * width + left + x;
        const row = flipY ? CROP - 1 - y : y;
        const column = flipX ? CROP - 1 - x : x;
        const to = swap ? column * CROP + row : row * CROP + column;
        batch.image[2 * crop * pixels + to] = gain * values[from] + offset;
        batch.image[(2 * crop + 1) * pixels + to] = gain * detail[from];
        for (let map = 0; map < maps; map++) {
          batch.targets[(maps * crop + map) * pixels + to] = targets[map][from];
          batch.importance[(maps * crop + map) * pixels + to] = importance[map][from];
        }
      }
    }
  }
  return batch;
}
