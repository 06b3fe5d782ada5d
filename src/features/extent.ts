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
  // scikit-image takes pixels as points, without a spread of their own.
  const variances = [zz, yy, xx].map((variance, axis) => variance - spacing[axis] ** 2 / 12);
  diagonalise(variances, dimensions === 2 ? [yx, 0, 0] : [yx, zx, zy]);
  return variances
    .slice(-dimensions)
    .map((variance) => 2 * Math.sqrt((dimensions + 2) * Math.max(0, variance)))
    .sort((a, b) => b - a);
}

/**
 * Turns a symmetric 3x3 matrix's diagonal into its eigenvalues; `across[i]` couples the axes other than i.
 * Jacobi's rotations, since the cubic's closed form loses half its digits on equal axes.
 */
function diagonalise(diagonal: number[], across: number[]): void {
  const negligible = Number.EPSILON * Math.max(...diagonal.map(Math.abs));
  for (let pivot = 0, settled = 0; settled < 3; pivot = (pivot + 1) % 3) {
    settled++;
    if (!(Math.abs(across[pivot]) > negligible)) continue;
    const p = (pivot + 1) % 3;
    const q = (pivot + 2) % 3;
    const angle = Math.atan((2 * across[pivot]) / (diagonal[q] - diagonal[p])) / 2;
    const tangent = Math.tan(angle);
    const cosine = Math.cos(angle);
    const withP = across[q];
    diagonal[p] -= tangent * across[pivot];
    diagonal[q] += tangent * across[pivot];
    across[q] = cosine * (withP - tangent * across[p]);
    across[p] = cosine * (across[p] + tangent * withP);
    across[pivot] = 0;
    settled = 1;
  }
}

let edgeBuffer = new Float64Array(1024);

/**
 * Where a mask begins and ends, in turn and closed by Infinity, in a frame one row higher and one column
 * wider, so that no neighbour wraps around. Runs that touch are joined. The next call overwrites the result.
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
