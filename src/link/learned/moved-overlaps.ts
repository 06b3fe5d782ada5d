import type { Edges } from "./edges.js";
import type { Scene } from "./scene.js";

/** Counts the pixels that sources share with targets, when each source is moved by a vector of its own. */
export class MovedOverlaps {
  readonly #scene: Scene;
  readonly #spacing: Float64Array;
  /** For each row of the new frame, its first run. */
  readonly #firstRun: Int32Array;
  /** For each target, the pixels that it shares with the present source. */
  readonly #shared: Int32Array;
  readonly #touched: number[] = [];

  constructor(scene: Scene) {
    const { depth, height, width, spacing } = scene.context.grid;
    const { runs, count, points } = scene.targets;
    this.#scene = scene;
    this.#spacing = Float64Array.from(spacing);
    this.#shared = new Int32Array(count);
    this.#firstRun = new Int32Array(points ? 1 : depth * height + 1);
    for (let run = 0; run < runs.start.length; run++) this.#firstRun[((runs.start[run] / width) | 0) + 1]++;
    for (let row = 1; row < this.#firstRun.length; row++) this.#firstRun[row] += this.#firstRun[row - 1];
  }

  /** The shared pixels for each edge; NaN for points. `moves` holds a physical z, y, x for each source. */
  measure(edges: Edges, moves?: Float64Array): Float64Array {
    const result = new Float64Array(edges.count);
    if (this.#scene.targets.points) return result.fill(Number.NaN);
    for (let edge = 0; edge < edges.count; edge++) {
      const source = edges.source[edge];
      if (edge === 0 || source !== edges.source[edge - 1]) this.#count(source, moves);
      result[edge] = this.#shared[edges.target[edge]];
    }
    return result;
  }

  #count(source: number, moves?: Float64Array): void {
    const { depth, height, width } = this.#scene.context.grid;
    const spacing = this.#spacing;
    const { cell, candidates, shapes, shift } = this.#scene.sources[source];
    const { start, length, atom } = this.#scene.targets.runs;
    const { offsets, items } = shapes.runs;
    const shared = this.#shared;
    const touched = this.#touched;
    const firstRun = this.#firstRun;
    while (touched.length) shared[touched.pop() as number] = 0;
    const dz = Math.round((shift[0] + (moves ? moves[3 * source] : 0)) / spacing[0]) | 0;
    const dy = Math.round((shift[1] + (moves ? moves[3 * source + 1] : 0)) / spacing[1]) | 0;
    const dx = Math.round((shift[2] + (moves ? moves[3 * source + 2] : 0)) / spacing[2]) | 0;
    for (let at = offsets[cell]; at < offsets[cell + 1]; at++) {
      const first = candidates.runs.start[items[at]];
      const oldRow = (first / width) | 0;
      const oldPlane = (oldRow / height) | 0;
      const y = oldRow - oldPlane * height + dy;
      const z = oldPlane + dz;
      if (y < 0 || y >= height || z < 0 || z >= depth) continue;
      const row = z * height + y;
      const left = first + (row - oldRow) * width + dx;
      const right = left + candidates.runs.length[items[at]];
      // A binary search finds the row's first run that ends after `left`.
      let run = firstRun[row];
      const stop = firstRun[row + 1];
      for (let high = stop; run < high; ) {
        const middle = (run + high) >> 1;
        if (start[middle] + length[middle] <= left) run = middle + 1;
        else high = middle;
      }
      for (; run < stop && start[run] < right; run++) {
        if (shared[atom[run]] === 0) touched.push(atom[run]);
        shared[atom[run]] += Math.min(right, start[run] + length[run]) - Math.max(left, start[run]);
      }
    }
  }
}
