import { type Lists, packLists, quantile } from "../../core/numeric.js";

/** In standard units. It keeps the kernel finite where many cells are exactly alike. */
const MIN_WIDTH = 0.01;

/** A symmetric sparse matrix: each cell's neighbours, and beside each its weight. */
export interface Kernel extends Lists {
  weights: Float64Array;
  /** The width of each cell's Gaussian. */
  widths: Float64Array;
}

export interface Neighbourhood {
  cells: Int32Array;
  squared: Float64Array;
  /** The distance to the middle one of the neighbours. */
  width: number;
}

/** Finds the nearest of some points. In five or more dimensions a tree would be no faster than this plain search. */
export class NeighbourSearch {
  readonly #columns: Float64Array[];
  readonly #count: number;
  readonly #squared: Float64Array;

  constructor(points: readonly (readonly number[])[], count: number) {
    this.#columns = points[0].map((_, axis) => Float64Array.from(points, (point) => point[axis]));
    this.#count = Math.min(count, points.length);
    this.#squared = new Float64Array(points.length);
  }

  /** An axis on which `point` is NaN is left out of the distances. */
  around(point: readonly number[]): Neighbourhood {
    const all = this.#squared.fill(0);
    for (let axis = 0; axis < point.length; axis++) {
      const [column, at] = [this.#columns[axis], point[axis]];
      if (Number.isNaN(at)) continue;
      for (let cell = 0; cell < all.length; cell++) all[cell] += (column[cell] - at) * (column[cell] - at);
    }
    const limit = quantile(all, (this.#count - 0.5) / all.length);
    const cells = new Int32Array(this.#count);
    const squared = new Float64Array(this.#count);
    let ties = this.#count;
    for (let cell = 0; cell < all.length; cell++) if (all[cell] < limit) ties--;
    for (let cell = 0, found = 0; found < cells.length; cell++) {
      if (all[cell] > limit || (all[cell] === limit && ties-- <= 0)) continue;
      cells[found] = cell;
      squared[found++] = all[cell];
    }
    return { cells, squared, width: Math.max(MIN_WIDTH, Math.sqrt(quantile(squared, 0.5))) };
  }
}

/**
 * The adaptive Gaussian kernel of SEACells, on the graph that joins two cells if either is among the other's nearest.
 * `neighbours` counts the cell itself.
 */
export function buildKernel(points: readonly (readonly number[])[], neighbours: number): Kernel {
  const search = new NeighbourSearch(points, neighbours);
  const rows = points.map((_, cell) => new Map([[cell, 0]]));
  const widths = Float64Array.from(points, (point, cell) => {
    const { cells, squared, width } = search.around(point);
    for (const [at, other] of cells.entries()) {
      rows[cell].set(other, squared[at]);
      rows[other].set(cell, squared[at]);
    }
    return width;
  });
  const weights = rows.flatMap((row, cell) =>
    [...row].map(([other, squared]) => Math.exp(-squared / (widths[cell] * widths[other]))),
  );
  return { ...packLists(rows.map((row) => [...row.keys()])), weights: Float64Array.from(weights), widths };
}

/** The kernel times a vector. It is quick for a vector that is mostly zero. */
export function multiply({ offsets, items, weights }: Kernel, vector: Float64Array): Float64Array {
  const product = new Float64Array(vector.length);
  for (let cell = 0; cell < vector.length; cell++) {
    const value = vector[cell];
    if (value === 0) continue;
    for (let at = offsets[cell]; at < offsets[cell + 1]; at++) product[items[at]] += value * weights[at];
  }
  return product;
}

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let at = 0; at < a.length; at++) total += a[at] * b[at];
  return total;
}
