import { type Grid, radiusOf } from "../../core/grid.js";
import { groupByKey, type Lists } from "../../core/numeric.js";
import type { Candidates } from "../../segment/candidates/candidates.js";
import { covarianceOf, misfitOf } from "../../segment/candidates/measure.js";

/** The size and shape of each cell of a frame. Lengths are physical. For points, every value is NaN. */
export interface Shapes {
  logArea: Float64Array;
  /** Of a disc or ball of the same size. */
  radius: Float64Array;
  /** The half-axes of the ellipse with the cell's covariance. In a volume, `short` stands for both shorter ones. */
  long: Float64Array;
  short: Float64Array;
  logLong: Float64Array;
  /** The logarithm of `long` over `short`. */
  elongation: Float64Array;
  /** A unit vector along the long axis, as z, y, x. */
  axis: Float64Array;
  /** How badly the cell fills its ellipse. Two cells under one label fill it badly. */
  misfit: Float64Array;
  /** The runs of pixels that make up each cell. */
  runs: Lists;
}

/** Enough for the long axis to within a few degrees wherever the cell is long enough for it to matter. */
const POWER_ITERATIONS = 12;

/** A frame is a target once, and then a source for a frame or more. */
const cache = new WeakMap<Candidates, Shapes>();

export function shapesOf(candidates: Candidates, grid: Grid): Shapes {
  const shapes = cache.get(candidates) ?? measureShapes(candidates, grid);
  cache.set(candidates, shapes);
  return shapes;
}

function measureShapes({ count, area, points, atomMoments, runs }: Candidates, grid: Grid): Shapes {
  const column = (width = 1): Float64Array => new Float64Array(width * count).fill(Number.NaN);
  const shapes: Shapes = {
    logArea: column(),
    radius: column(),
    long: column(),
    short: column(),
    logLong: column(),
    elongation: column(),
    axis: column(3),
    misfit: column(),
    runs: groupByKey(runs.atom, count),
  };
  if (points) return shapes;
  // A disc of radius r has the variance r² / 4 along each axis, and a ball has r² / 5.
  const toSquaredRadius = grid.dimensions + 2;
  for (let cell = 0; cell < count; cell++) {
    const covariance = covarianceOf(atomMoments, cell, grid);
    const findAxis = grid.dimensions === 2 ? longAxisInPlane : longAxisInVolume;
    const alongAxis = findAxis(covariance, shapes.axis, 3 * cell);
    const total = covariance[1] + covariance[2] + (grid.dimensions === 3 ? covariance[0] : 0);
    shapes.logArea[cell] = Math.log(area[cell]);
    shapes.radius[cell] = radiusOf(grid, area[cell]);
    shapes.long[cell] = Math.sqrt(toSquaredRadius * alongAxis);
    shapes.short[cell] = Math.sqrt((toSquaredRadius * (total - alongAxis)) / (grid.dimensions - 1));
    shapes.logLong[cell] = Math.log(shapes.long[cell]);
    shapes.elongation[cell] = Math.log(shapes.long[cell] / shapes.short[cell]);
    shapes.misfit[cell] = misfitOf(covariance, area[cell], grid);
  }
  return shapes;
}

/** Writes the long axis into `axis`, and returns the variance along it. */
function longAxisInPlane(covariance: number[], axis: Float64Array, at: number): number {
  const yy = covariance[1];
  const xx = covariance[2];
  const yx = covariance[5];
  const variance = (yy + xx) / 2 + Math.sqrt(((yy - xx) / 2) ** 2 + yx * yx);
  // Both formulas give the eigenvector. The one that is used is the one that cannot vanish.
  const y = yy >= xx ? variance - xx : yx;
  const x = yy >= xx ? yx : variance - yy;
  const length = Math.sqrt(y * y + x * x);
  axis[at] = 0;
  axis[at + 1] = length > 0 ? y / length : 1;
  axis[at + 2] = length > 0 ? x / length : 0;
  return variance;
}

function longAxisInVolume([zz, yy, xx, zy, zx, yx]: number[], axis: Float64Array, at: number): number {
  // The iteration starts from the image axis along which the cell is longest.
  const longest = Math.max(zz, yy, xx);
  let z = zz === longest ? 1 : 0;
  let y = yy === longest && !z ? 1 : 0;
  let x = 1 - z - y;
  let variance = longest;
  for (let iteration = 0; iteration < POWER_ITERATIONS; iteration++) {
    const nextZ = zz * z + zy * y + zx * x;
    const nextY = zy * z + yy * y + yx * x;
    const nextX = zx * z + yx * y + xx * x;
    variance = Math.sqrt(nextZ * nextZ + nextY * nextY + nextX * nextX);
    z = nextZ / variance;
    y = nextY / variance;
    x = nextX / variance;
  }
  axis.set([z, y, x], at);
  return variance;
}
