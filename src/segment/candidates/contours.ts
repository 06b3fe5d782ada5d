import type { NumberArray } from "../../../protocol/arrays.js";
import { areaOf, type Grid, pixelCount, pixelSize, type Vector } from "../../core/grid.js";
import type { Settings } from "../../core/settings.js";
import { blur } from "../simd/filters.js";
import { inWorkspace, kernels, workspace } from "../simd/workspace.js";
import { squaredDistances } from "./distance.js";
import { type Pruning, proposeHierarchy } from "./hierarchy.js";
import type { Proposal } from "./proposal.js";
import { type Runs, runsAbove } from "./runs.js";
import { blankContours, watershed } from "./watershed.js";

/** Limits on a candidate's radius, as shares of the usual cell's, where the settings give no areas. */
const SMALLEST = 0.41;
const LARGEST = 2;
/** In a given contour map, as a share of its range. */
const EVEN_CONTOUR_RIDGE = 0.15;
/** In the logarithm of thickness and brightness. */
const EVEN_SHAPE_RIDGE = 0.15;

function pruningOf(grid: Grid, settings: Settings, radius: number | undefined): Omit<Pruning, "evenRidge"> {
  return {
    minArea: settings.min_area ?? Math.max(4, Math.ceil(areaOf(grid, SMALLEST * (radius ?? 0)))),
    maxArea: settings.max_area ?? Infinity,
    maxJoinedArea: settings.max_area ?? areaOf(grid, LARGEST * (radius ?? Infinity)),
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
  let [low, high] = [Infinity, -Infinity];
  for (const value of maps.contours) {
    if (value < low && value > -Infinity) low = value;
    if (value > high && value < Infinity) high = value;
  }
  const highest = Number.isFinite(high) ? high : 0;
  for (let run = 0; run < foreground.start.length; run++) {
    for (let pixel = foreground.start[run], stop = pixel + foreground.length[run]; pixel < stop; pixel++) {
      contours[pixel] = Number.isFinite(Math.fround(maps.contours[pixel])) ? maps.contours[pixel] : highest;
    }
  }
  const evenRidge = EVEN_CONTOUR_RIDGE * (high > low ? high - low : 1);
  const basins = watershed(foreground, contours, grid);
  return proposeHierarchy(basins, grid.width, { ...pruningOf(grid, settings, radius), evenRidge });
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
  const contours = blankContours(grid);
  const [distances, levels, target] = [squaredDistances(foreground, grid, 3 * radius), signal, contours].map(
    (array) => array.byteOffset,
  );
  // Keeps the ragged rim, where distances are a pixel or two, from making ridges of its own.
  const rim = Math.max(pixelSize(grid), 0.2 * radius);
  for (let run = 0; run < foreground.start.length; run++) {
    kernels.contourRun(
      distances,
      levels,
      target,
      foreground.start[run],
      foreground.length[run],
      rim,
      floor,
      weight,
    );
  }
  const pruning = {
    ...pruningOf(grid, settings, radius),
    minFrontier: -Infinity,
    evenRidge: EVEN_SHAPE_RIDGE,
  };
  return proposeHierarchy(watershed(foreground, contours, grid), grid.width, pruning);
}

/** Ultrack's route for label images: their union as foreground, and their mean outline as contours. */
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
          const [here, before] = [labels[pixel], labels[pixel - stride]];
          if (here === before) continue;
          // Outside a lone object; on both sides where two touch.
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
    const highest = contours.reduce((most, value) => Math.max(most, value), 0) || 1;
    // Running sums leave dust on what was flat.
    for (let pixel = 0; pixel < contours.length; pixel++) {
      contours[pixel] = contours[pixel] < 1e-6 ? 0 : contours[pixel] / highest;
    }
  }
  return { foreground, contours };
}
