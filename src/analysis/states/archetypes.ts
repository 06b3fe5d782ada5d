/**
 * Kernel archetypal analysis, as in SEACells (Persad et al., Nature Biotechnology 2023). With M the kernel, it minimises
 * ‖M − M B A‖. A column of B is an archetype as a mixture of cells, and a column of A is a cell as a mixture of
 * archetypes. Both are improved in turn by Frank-Wolfe steps, which keep each column's weights summing to 1.
 */
import { dot, type Kernel, multiply } from "./kernel.js";

// More rounds or steps than these changed the error by less than a thousandth, on the benchmark's cells.
const MAX_ROUNDS = 30;
const CELL_STEPS = 30;
const ARCHETYPE_STEPS = 15;
/** The fit ends when a round lowers the error by less than this share. */
const TOLERANCE = 1e-4;

export interface Archetypes {
  /** The columns of B. */
  mixtures: Float64Array[];
  /** The columns of M B: how like each cell an archetype is. */
  profiles: Float64Array[];
  /** The Frobenius norm of M − M B A. */
  error: number;
}

/** Starts far apart: each is the cell farthest from those before. Averaging over neighbours keeps outliers from winning. */
export function spreadStarts(
  points: readonly (readonly number[])[],
  kernel: Kernel,
  count: number,
): number[] {
  const degrees = multiply(kernel, new Float64Array(points.length).fill(1));
  const axes = points[0].map((_, axis) =>
    multiply(
      kernel,
      Float64Array.from(points, (point) => point[axis]),
    ).map((total, cell) => total / degrees[cell]),
  );
  const nearest = new Float64Array(points.length).fill(Infinity);
  const starts = [indexOfLargest(degrees)];
  while (starts.length < count) {
    const last = starts[starts.length - 1];
    for (let cell = 0; cell < points.length; cell++) {
      const squared = axes.reduce((total, axis) => total + (axis[cell] - axis[last]) ** 2, 0);
      nearest[cell] = Math.min(nearest[cell], squared);
    }
    const farthest = indexOfLargest(nearest);
    if (nearest[farthest] === 0) break;
    starts.push(farthest);
  }
  return starts;
}

export function indexOfLargest(values: ArrayLike<number>): number {
  let best = 0;
  for (let at = 1; at < values.length; at++) if (values[at] > values[best]) best = at;
  return best;
}

export function fitArchetypes(kernel: Kernel, starts: readonly number[]): Archetypes {
  const cells = kernel.widths.length;
  const mixtures = starts.map((cell) => unitVector(cells, cell));
  // With K = M Mᵀ, these are the columns of K B. K itself is never formed.
  const reach = mixtures.map((mixture) => twice(kernel, mixture));
  const total = dot(kernel.weights, kernel.weights);
  let error = Infinity;
  for (let round = 1; ; round++) {
    const gram = mixtures.map((mixture) => Float64Array.from(reach, (column) => dot(mixture, column)));
    const { shares, explained } = mixCells(gram, reach);
    const before = error;
    error = Math.sqrt(Math.max(0, total - explained));
    if (round === MAX_ROUNDS || before - error <= TOLERANCE * error) break;
    for (const own of mixtures.keys()) improveArchetype(kernel, own, mixtures[own], reach, shares);
  }
  return { mixtures, profiles: mixtures.map((mixture) => multiply(kernel, mixture)), error };
}

function unitVector(length: number, at: number): Float64Array {
  return new Float64Array(length).fill(1, at, at + 1);
}

function twice(kernel: Kernel, vector: Float64Array): Float64Array {
  return multiply(kernel, multiply(kernel, vector));
}

/** Finds the rows of A for fixed archetypes, and how much of the kernel's squared norm they explain. */
function mixCells(
  gram: Float64Array[],
  reach: Float64Array[],
): { shares: Float64Array[]; explained: number } {
  const count = gram.length;
  const shares = reach.map((column) => new Float64Array(column.length));
  const [target, weights, product] = [0, 1, 2].map(() => new Float64Array(count));
  let explained = 0;
  for (let cell = 0; cell < reach[0].length; cell++) {
    for (let own = 0; own < count; own++) target[own] = reach[own][cell];
    weights.fill(0);
    product.fill(0);
    for (let step = 0; step < CELL_STEPS; step++) {
      // Move toward the archetype with the lowest gradient, as far as lowers the error most.
      let best = 0;
      for (let own = 1; own < count; own++)
        if (product[own] - target[own] < product[best] - target[best]) best = own;
      const square = dot(weights, product);
      const slope = square - dot(weights, target) - (product[best] - target[best]);
      const size = step === 0 ? 1 : Math.min(1, slope / (gram[best][best] - 2 * product[best] + square));
      if (!(size > 0)) break;
      for (let own = 0; own < count; own++) {
        weights[own] *= 1 - size;
        product[own] += size * (gram[best][own] - product[own]);
      }
      weights[best] += size;
    }
    for (let own = 0; own < count; own++) shares[own][cell] = weights[own];
    explained += 2 * dot(weights, target) - dot(weights, product);
  }
  return { shares, explained };
}

/** Improves one column of B in place, with its column of K B, while A and the other archetypes stay fixed. */
function improveArchetype(
  kernel: Kernel,
  own: number,
  mixture: Float64Array,
  reach: Float64Array[],
  shares: Float64Array[],
): void {
  const cells = mixture.length;
  const mine = reach[own];
  const weight = dot(shares[own], shares[own]);
  const fixed = twice(kernel, shares[own]).map((pull) => -pull);
  for (const [other, column] of reach.entries()) {
    const overlap = other === own ? 0 : dot(shares[own], shares[other]);
    if (overlap > 0) for (let cell = 0; cell < cells; cell++) fixed[cell] += overlap * column[cell];
  }
  for (let step = 0; step < ARCHETYPE_STEPS; step++) {
    let best = -1;
    let lowest = Infinity;
    let current = 0;
    for (let cell = 0; cell < cells; cell++) {
      const gradient = fixed[cell] + weight * mine[cell];
      current += gradient * mixture[cell];
      // Only cells that the archetype already reaches may join it. Otherwise one archetype gathers the outliers of
      // every kind, which lowers the error a little and is no state.
      if (gradient < lowest && mine[cell] > 0) [best, lowest] = [cell, gradient];
    }
    const column = twice(kernel, unitVector(cells, best));
    const curvature = weight * (column[best] - 2 * mine[best] + dot(mixture, mine));
    const size = Math.min(1, (current - lowest) / curvature);
    if (!(size > 0)) return;
    for (let cell = 0; cell < cells; cell++) {
      mixture[cell] *= 1 - size;
      mine[cell] += size * (column[cell] - mine[cell]);
    }
    mixture[best] += size;
  }
}
