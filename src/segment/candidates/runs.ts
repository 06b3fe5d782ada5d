import type { NumberArray } from "../../../protocol/arrays.js";

/** Stretches of pixels that belong to one atom each, in raster order. None crosses a row's end. */
export interface Runs {
  start: Int32Array;
  length: Int32Array;
  atom: Int32Array;
}

/** Any size would do, because the buffer doubles when it is full. */
const INITIAL_RUNS = 1024;

export class RunBuilder {
  #triples = new Int32Array(3 * INITIAL_RUNS);
  #size = 0;

  add(start: number, length: number, atom: number): void {
    if (this.#size === this.#triples.length) {
      const grown = new Int32Array(2 * this.#size);
      grown.set(this.#triples);
      this.#triples = grown;
    }
    this.#triples[this.#size++] = start;
    this.#triples[this.#size++] = length;
    this.#triples[this.#size++] = atom;
  }

  /** Adds a run, or lengthens the last one if it has the same atom and ends at `start` in the same row. */
  extend(start: number, length: number, atom: number, width: number): void {
    const triples = this.#triples;
    const last = this.#size - 3;
    const continues = last >= 0 && triples[last + 2] === atom && triples[last] + triples[last + 1] === start;
    if (continues && start % width !== 0) triples[last + 1] += length;
    else this.add(start, length, atom);
  }

  finish(): Runs {
    const count = this.#size / 3;
    const runs = { start: new Int32Array(count), length: new Int32Array(count), atom: new Int32Array(count) };
    for (let i = 0; i < count; i++) {
      runs.start[i] = this.#triples[3 * i];
      runs.length[i] = this.#triples[3 * i + 1];
      runs.atom[i] = this.#triples[3 * i + 2];
    }
    return runs;
  }
}

/** The pixels above `threshold`, all of atom 0. */
export function runsAbove(values: NumberArray, threshold: number, width: number): Runs {
  const runs = new RunBuilder();
  for (let row = 0; row < values.length; row += width) {
    for (let pixel = row, stop = row + width; pixel < stop; pixel++) {
      if (!(values[pixel] > threshold)) continue;
      const start = pixel;
      while (pixel < stop && values[pixel] > threshold) pixel++;
      runs.add(start, pixel - start, 0);
    }
  }
  return runs.finish();
}

/** Gives each run the atom `atomOf[atom]`, and drops those mapped to −1. */
export function renameAtoms({ start, length, atom }: Runs, atomOf: Int32Array, width: number): Runs {
  const renamed = new RunBuilder();
  for (let run = 0; run < start.length; run++) {
    if (atomOf[atom[run]] >= 0) renamed.extend(start[run], length[run], atomOf[atom[run]], width);
  }
  return renamed.finish();
}

/** The same pixels, all of atom 0. */
export function coverOf(runs: Runs, atomCount: number, width: number): Runs {
  return renameAtoms(runs, new Int32Array(atomCount), width);
}

/** The atom at a pixel, or −1. */
export function atomAt({ start, length, atom }: Runs, pixel: number): number {
  let low = 0;
  for (let high = start.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (start[middle] + length[middle] <= pixel) low = middle + 1;
    else high = middle;
  }
  return low < start.length && start[low] <= pixel ? atom[low] : -1;
}
