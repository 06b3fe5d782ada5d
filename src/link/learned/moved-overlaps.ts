import { pixelCount } from "../../core/grid.js";
import type { Runs } from "../../segment/candidates/runs.js";
import type { Edges } from "./edges.js";
import type { Scene } from "./scene.js";

/** Counts the pixels that sources share with targets, when each source is moved by a vector of its own. */
export class MovedOverlaps {
  readonly #scene: Scene;
  readonly #spacing: Float64Array;
  /** The new frame's pixels are grouped into blocks, whose length is 2 to this power. */
  readonly #blockBits: number;
  /** For each block, the first run that reaches into it or lies after it. */
  readonly #firstRun: Int32Array;
  /** For each target, the pixels that it shares with the present source. */
  readonly #shared: Int32Array;
  readonly #touched: number[] = [];

  constructor(scene: Scene) {
    const { grid } = scene.context;
    const { runs, count } = scene.targets;
    this.#scene = scene;
    this.#spacing = Float64Array.from(grid.spacing);
    this.#shared = new Int32Array(count);
    // With about one run in a block, a search takes a step or two.
    this.#blockBits = Math.floor(Math.log2(pixelCount(grid) / Math.max(1, runs.start.length)));
    this.#firstRun = indexRuns(runs, pixelCount(grid), this.#blockBits);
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
    const blockBits = this.#blockBits;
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
      const rowStart = (z * height + y) * width;
      const x = first - oldRow * width + dx;
      const left = rowStart + Math.max(0, x);
      const right = rowStart + Math.min(width, x + candidates.runs.length[items[at]]);
      if (right <= left) continue;
      for (let run = firstRun[left >> blockBits]; run < start.length && start[run] < right; run++) {
        if (start[run] + length[run] <= left) continue;
        if (shared[atom[run]] === 0) touched.push(atom[run]);
        shared[atom[run]] += Math.min(right, start[run] + length[run]) - Math.max(left, start[run]);
      }
    }
  }
}

function indexRuns({ start, length }: Runs, pixels: number, blockBits: number): Int32Array {
  const firstRun = new Int32Array(Math.floor(pixels / 2 ** blockBits) + 2);
  for (let run = 0; run < start.length; run++) firstRun[((start[run] + length[run] - 1) >> blockBits) + 1]++;
  for (let block = 1; block < firstRun.length; block++) firstRun[block] += firstRun[block - 1];
  return firstRun;
}
