import type { Grid, Vector } from "../core/grid.js";
import { covarianceOf, measureMask } from "../segment/candidates/measure.js";

/** The half-open box around a mask, in pixels; all zeros for an empty mask. */
export function boundsOf(runs: Uint32Array, { height, width }: Grid): { min: Vector; max: Vector } {
  if (runs.length === 0) return { min: [0, 0, 0], max: [0, 0, 0] };
  const min: Vector = [Math.floor(runs[0] / (height * width)), height, width];
  const max: Vector = [Math.floor(runs[runs.length - 2] / (height * width)) + 1, 0, 0];
  for (let run = 0; run < runs.length; run += 2) {
    const row = Math.floor(runs[run] / width);
    const y = row % height;
    const x = runs[run] - row * width;
    min[1] = Math.min(min[1], y);
    max[1] = Math.max(max[1], y + 1);
    min[2] = Math.min(min[2], x);
    max[2] = Math.max(max[2], x + runs[run + 1]);
  }
  return { min, max };
}

/** The physical full axes of the ellipse or ellipsoid with a mask's second moments, longest first. */
export function axesOf(runs: Uint32Array, grid: Grid): number[] {
  const { dimensions, spacing } = grid;
  if (runs.length === 0) return new Array(dimensions).fill(0);
  const [zz, yy, xx, zy, zx, yx] = covarianceOf(measureMask(runs, grid), 0, grid);
  // scikit-image treats pixels as points, so remove a pixel's own variance, which is its side squared over 12.
  const variances = [zz, yy, xx].map((variance, axis) => variance - spacing[axis] ** 2 / 12);
  diagonalise(variances, dimensions === 2 ? [yx, 0, 0] : [yx, zx, zy]);
  // An ellipse's variance along a semi-axis r is r² / 4, and an ellipsoid's is r² / 5.
  return variances
    .slice(-dimensions)
    .map((variance) => 2 * Math.sqrt((dimensions + 2) * Math.max(0, variance)))
    .sort((a, b) => b - a);
}

/**
 * Replaces a symmetric 3×3 matrix's diagonal by its eigenvalues. `offDiagonal[i]` couples the two axes other than i.
 * It uses Jacobi rotations, because the closed-form solution loses half its digits when two axes are equal.
 */
function diagonalise(diagonal: number[], offDiagonal: number[]): void {
  const negligible = Number.EPSILON * Math.max(...diagonal.map(Math.abs));
  for (let pivot = 0, settled = 0; settled < 3; pivot = (pivot + 1) % 3) {
    settled++;
    if (!(Math.abs(offDiagonal[pivot]) > negligible)) continue;
    const p = (pivot + 1) % 3;
    const q = (pivot + 2) % 3;
    const angle = Math.atan((2 * offDiagonal[pivot]) / (diagonal[q] - diagonal[p])) / 2;
    const tangent = Math.tan(angle);
    const cosine = Math.cos(angle);
    const withP = offDiagonal[q];
    diagonal[p] -= tangent * offDiagonal[pivot];
    diagonal[q] += tangent * offDiagonal[pivot];
    offDiagonal[q] = cosine * (withP - tangent * offDiagonal[p]);
    offDiagonal[p] = cosine * (offDiagonal[p] + tangent * withP);
    offDiagonal[pivot] = 0;
    settled = 1;
  }
}

/** Reused between calls, and grown when needed. */
let edgeBuffer = new Float64Array(1024);

/**
 * The start and stop of each run, alternating and followed by Infinity. Runs that touch are joined. The indices
 * refer to a frame with one extra row and column, so that a pixel's neighbour never wraps around to the other
 * side. The next call overwrites the result.
 */
export function paddedEdgesOf(runs: Uint32Array, { height, width }: Grid): Float64Array {
  if (edgeBuffer.length <= runs.length) edgeBuffer = new Float64Array(2 * runs.length);
  const edges = edgeBuffer;
  let count = 0;
  for (let run = 0; run < runs.length; run += 2) {
    const row = Math.floor(runs[run] / width);
    const start = runs[run] + row + Math.floor(row / height) * (width + 1);
    if (count > 0 && edges[count - 1] === start) count--;
    else edges[count++] = start;
    edges[count++] = start + runs[run + 1];
  }
  edges[count] = Number.POSITIVE_INFINITY;
  return edges;
}
