import type { NumberArray } from "../../../protocol/arrays.js";

/** Stretches of pixels that belong to one atom each, in raster order. None crosses a row's end. */
export interface Runs {
  start: Int32Array;
  length: Int32Array;
  atom: Int32Array;
}

/** Any size would do, because the arrays double when they are full. */
const INITIAL_RUNS = 1024;

export class RunBuilder {
  #start: Int32Array;
  #length: Int32Array;
  #atom: Int32Array;
  #count = 0;

  constructor(expected = INITIAL_RUNS) {
    // An empty array could not grow by doubling.
    this.#start = new Int32Array(expected + 1);
    this.#length = new Int32Array(expected + 1);
    this.#atom = new Int32Array(expected + 1);
  }

  add(start: number, length: number, atom: number): void {
    if (this.#count === this.#start.length) this.#grow();
    const run = this.#count++;
    this.#start[run] = start;
    this.#length[run] = length;
    this.#atom[run] = atom;
  }

  /** Adds a run, or lengthens the last one if it has the same atom and ends at `start` in the same row. */
  extend(start: number, length: number, atom: number, width: number): void {
    const last = this.#count - 1;
    const continues =
      last >= 0 && this.#atom[last] === atom && this.#start[last] + this.#length[last] === start;
    if (continues && start % width !== 0) this.#length[last] += length;
    else this.add(start, length, atom);
  }

  finish(): Runs {
    const count = this.#count;
    return {
      start: this.#start.slice(0, count),
      length: this.#length.slice(0, count),
      atom: this.#atom.slice(0, count),
    };
  }

  #grow(): void {
    this.#start = doubled(this.#start);
    this.#length = doubled(this.#length);
    this.#atom = doubled(this.#atom);
  }
}

function doubled(values: Int32Array): Int32Array {
  const grown = new Int32Array(2 * values.length);
  grown.set(values);
  return grown;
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
  const renamed = new RunBuilder(start.length);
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
