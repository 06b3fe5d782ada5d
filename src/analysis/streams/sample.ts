import type { Example } from "../../../protocol/analysis.js";
import { scramble } from "../../core/numeric.js";

/** A cell that was drawn for the sample. */
export interface SampledCell extends Omit<Example, "stream" | "picture"> {
  /** Its lot, from 0 to 1. The cells with the lowest lots are themselves a fair sample. */
  lot: number;
  values: number[];
  before?: number[];
  /** Whether the frame's border cuts it. */
  cut: boolean;
}

/** The lot follows from the ID alone, so the same cells are drawn however the frames are read. */
export function lotOf(id: number): number {
  return scramble(id) / 2 ** 32;
}

/** A random sample of bounded size. It has every cell until it is full, and then every second, every fourth and so on. */
export class Sample {
  cells: SampledCell[] = [];
  /** The share of all cells that it takes. */
  rate = 1;
  readonly #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Call only for a cell whose lot is below `rate`. */
  add(cell: SampledCell): void {
    this.cells.push(cell);
    while (this.cells.length > this.#capacity) {
      this.rate /= 2;
      this.cells = this.cells.filter(({ lot }) => lot < this.rate);
    }
  }
}
