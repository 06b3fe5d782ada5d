import type { NumberArray } from "../../../protocol/arrays.js";
import { areaOf, type Grid, pixelCount, pixelSize, type Vector } from "../../core/grid.js";
import type { Settings } from "../../core/settings.js";
import { blur } from "../simd/filters.js";
import { forBatchesOfRuns, inWorkspace, kernels, workspace } from "../simd/workspace.js";
import { squaredDistances } from "./distance.js";
import { judgeByHeight, type Pruning, proposeHierarchy } from "./hierarchy.js";
import type { Proposal } from "./proposal.js";
import { type Runs, runsAbove } from "./runs.js";
import { blankContours, watershed } from "./watershed.js";

// The numbers below were chosen by hand.

/** Without `min_area`, a candidate has at least this share of the usual radius, or 17% of the usual area in 2D. */
const MIN_RADIUS_RATIO = 0.41;
/** Without `min_area`, a candidate also has at least this many pixels, however small the cells are. */
const MIN_PIXELS = 4;
/** Without `max_area`, atoms are joined up to this many times the usual radius. */
const MAX_RADIUS_RATIO = 2;
/** The ridge height at which one cell and two are equally likely, as a share of a contour map's range. */
const EVEN_CONTOUR_RIDGE = 0.15;
/** The same for contours that are made from shape, which are logarithms of thickness and brightness. */
const EVEN_SHAPE_RIDGE = 0.15;
/** Distances to the outline are computed up to this many radii, which is deeper than any single cell. */
const MAX_DISTANCE_RADII = 3;
/** This many radii are added to each distance, so that a ragged outline does not create ridges. */
const RIM_RADII = 0.2;
/** The blur's running sums leave rounding errors on flat areas. Smaller values than this are set to 0. */
const MIN_CONTOUR = 1e-6;

export type PruningSettings = Pick<Settings, "min_area" | "max_area" | "min_frontier">;

export function pruningOf(
  grid: Grid,
  settings: PruningSettings,
  radius: number | undefined,
  maxRadiusRatio = MAX_RADIUS_RATIO,
): Pruning {
  return {
    minArea:
      settings.min_area ?? Math.max(MIN_PIXELS, Math.ceil(areaOf(grid, MIN_RADIUS_RATIO * (radius ?? 0)))),
    maxArea: settings.max_area ?? Infinity,
    maxJoinedArea: settings.max_area ?? areaOf(grid, maxRadiusRatio * (radius ?? Infinity)),
    minFrontier: settings.min_frontier ?? -Infinity,
  };
}

/** The hierarchy of a foreground map and a contour map, which is high between cells. */
export function proposeFromMaps(
  maps: { foreground: NumberArray; contours: NumberArray },
  grid: Grid,
  settings: Settings,
  radius: number | undefined,
): Proposal {
  const foreground = runsAbove(maps.foreground, settings.threshold, grid.width);
  const contours = blankContours(grid);
  let low = Infinity;
  let high = -Infinity;
  for (const value of maps.contours) {
    if (value < low && value > -Infinity) low = value;
    if (value > high && value < Infinity) high = value;
  }
  // A value that is not finite as a 32-bit float is replaced by the map's highest.
  const highest = Number.isFinite(high) ? high : 0;
  for (let run = 0; run < foreground.start.length; run++) {
    for (let pixel = foreground.start[run], stop = pixel + foreground.length[run]; pixel < stop; pixel++) {
      contours[pixel] = Number.isFinite(Math.fround(maps.contours[pixel])) ? maps.contours[pixel] : highest;
    }
  }
  const evenRidge = EVEN_CONTOUR_RIDGE * (high > low ? high - low : 1);
  const basins = watershed(foreground, contours, grid);
  return proposeHierarchy(basins, grid.width, pruningOf(grid, settings, radius), judgeByHeight(evenRidge));
}

/** The hierarchy of a bare foreground, cut where it is narrow and, given `brightness`, where it is dim. */
export function proposeFromShape(
  foreground: Runs,
  grid: Grid,
  settings: Settings,
  radius: number,
  brightness?: { signal: NumberArray; floor: number; weight: number },
): Proposal {
  const { signal } = workspace(pixelCount(grid));
  const { floor = 1, weight = 0 } = brightness ?? {};
  if (brightness && !inWorkspace(brightness.signal)) signal.set(brightness.signal);
  const distances = squaredDistances(foreground, grid, MAX_DISTANCE_RADII * radius);
  const contours = blankContours(grid);
  const rim = Math.max(pixelSize(grid), RIM_RADII * radius);
  const addresses = [distances, signal, contours].map(({ byteOffset }) => byteOffset);
  forBatchesOfRuns(foreground, (batch, count) =>
    kernels.contourRuns(batch, count, ...addresses, rim, floor, weight),
  );
  const pruning = {
    ...pruningOf(grid, settings, radius),
    minFrontier: -Infinity,
  };
  return proposeHierarchy(
    watershed(foreground, contours, grid),
    grid.width,
    pruning,
    judgeByHeight(EVEN_SHAPE_RIDGE),
  );
}

/** Converts label images as Ultrack does: their union is the foreground, and their mean outline the contours. */
export function labelsToMaps(
  images: NumberArray[],
  grid: Grid,
  sigma: number,
): { foreground: Uint8Array; contours: Float32Array } {
  const foreground = new Uint8Array(pixelCount(grid));
  const contours = new Float32Array(foreground.length);
  const outline = new Uint8Array(foreground.length);
  const lengths = [grid.depth, grid.height, grid.width];
  const strides = [grid.height * grid.width, grid.width, 1];
  for (const labels of images) {
    outline.fill(0);
    strides.forEach((stride, axis) => {
      for (let block = 0; block < labels.length; block += stride * lengths[axis]) {
        for (let pixel = block + stride; pixel < block + stride * lengths[axis]; pixel++) {
          const here = labels[pixel];
          const before = labels[pixel - stride];
          if (here === before) continue;
          // The outline lies just outside an object, so it covers both sides where two objects touch.
          if (before !== 0) outline[pixel] = 1;
          if (here !== 0) outline[pixel - stride] = 1;
        }
      }
    });
    for (let pixel = 0; pixel < labels.length; pixel++) {
      if (labels[pixel] !== 0) foreground[pixel] = 1;
      contours[pixel] += outline[pixel] / images.length;
    }
  }
  if (sigma > 0) {
    blur(contours, grid, grid.spacing.map((size) => (sigma * pixelSize(grid)) / size) as Vector);
    const highest = contours.reduce((max, value) => Math.max(max, value), 0) || 1;
    for (let pixel = 0; pixel < contours.length; pixel++) {
      contours[pixel] = contours[pixel] < MIN_CONTOUR ? 0 : contours[pixel] / highest;
    }
  }
  return { foreground, contours };
}
