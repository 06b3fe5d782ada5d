import { gridOf } from "../core/grid.js";
import { squaredDistances } from "../segment/candidates/distance.js";
import { runsAbove } from "../segment/candidates/runs.js";
import { LOG_RADIUS_RANGE } from "../segment/network/network.js";

// These are the maps of `training/segmenter/targets.py`, which the network has learned to give.

/** In scaled pixels. No cell is deeper, and the limit bounds the time. */
const MAX_DEPTH = 100;

/** A label image whose cells are numbered from 1. */
export interface LabelPlane {
  labels: Int32Array;
  height: number;
  width: number;
}

/** Each pixel's distance to its cell's outline, as a share of the cell's greatest. */
export function depthOf(plane: LabelPlane): Float32Array {
  const { labels, height, width } = plane;
  const inner = new Uint8Array(labels.length);
  for (let pixel = 0; pixel < labels.length; pixel++) {
    if (labels[pixel] === 0) continue;
    inner[pixel] = Number(
      neighboursOf(pixel, height, width).every((other) => labels[other] === labels[pixel]),
    );
  }
  const depth = distancesOutOf(inner, plane, MAX_DEPTH);
  const greatest: number[] = [];
  for (let pixel = 0; pixel < labels.length; pixel++) {
    if (labels[pixel] === 0) continue;
    // A pixel on the outline is half a pixel deep.
    depth[pixel] += 0.5;
    greatest[labels[pixel]] = Math.max(greatest[labels[pixel]] ?? 0, depth[pixel]);
  }
  for (let pixel = 0; pixel < labels.length; pixel++)
    if (labels[pixel]) depth[pixel] /= greatest[labels[pixel]];
  return depth;
}

/** 1 where two cells touch or nearly touch. */
export function contactOf({ labels, height, width }: LabelPlane): Float32Array {
  // Each cell grows by a pixel into the background.
  const grown = labels.slice();
  for (let pixel = 0; pixel < labels.length; pixel++) {
    if (labels[pixel] === 0) continue;
    for (const other of neighboursOf(pixel, height, width))
      if (labels[other] === 0) grown[other] = Math.max(grown[other], labels[pixel]);
  }
  const contact = new Float32Array(labels.length);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      let seen = 0;
      for (let row = Math.max(0, y - 1); row <= Math.min(height - 1, y + 1); row++) {
        for (let column = Math.max(0, x - 1); column <= Math.min(width - 1, x + 1); column++) {
          const label = grown[row * width + column];
          if (label && seen && label !== seen) contact[y * width + x] = 1;
          seen ||= label;
        }
      }
    }
  }
  return contact;
}

/** The logarithm of each cell's radius, as a share of its range. */
export function sizeOf({ labels }: LabelPlane): Float32Array {
  const area: number[] = [];
  for (const label of labels) if (label) area[label] = (area[label] ?? 0) + 1;
  const sizes = area.map((pixels) =>
    Math.min(1, Math.log(Math.max(1, pixels / Math.PI)) / 2 / LOG_RADIUS_RANGE),
  );
  const size = new Float32Array(labels.length);
  for (let pixel = 0; pixel < labels.length; pixel++) if (labels[pixel]) size[pixel] = sizes[labels[pixel]];
  return size;
}

/** The four pixels that share a side with one. At the image's edge, the pixel stands in for those that are missing. */
function neighboursOf(pixel: number, height: number, width: number): number[] {
  const x = pixel % width;
  return [
    pixel >= width ? pixel - width : pixel,
    pixel < (height - 1) * width ? pixel + width : pixel,
    x > 0 ? pixel - 1 : pixel,
    x < width - 1 ? pixel + 1 : pixel,
  ];
}

/**
 * The distance from each marked pixel to the nearest one that is not, up to `limit`. The image's edge does not count
 * as one.
 */
export function distancesOutOf(
  marked: Uint8Array,
  { height, width }: { height: number; width: number },
  limit: number,
): Float32Array {
  const grid = gridOf({ shape: [height, width], dimensions: 2 });
  const squared = squaredDistances(runsAbove(marked, 0, width), grid, limit);
  const distances = new Float32Array(marked.length);
  for (let pixel = 0; pixel < marked.length; pixel++)
    if (marked[pixel]) distances[pixel] = Math.sqrt(squared[pixel]);
  return distances;
}
