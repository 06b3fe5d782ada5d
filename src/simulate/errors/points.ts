import { positionOf, type Vector } from "../../core/grid.js";
import { median, range } from "../../core/numeric.js";
import { NeighbourIndex } from "../../link/neighbours.js";
import type { SampleCell, SampleFrame } from "../sample-frame.js";
import { cellAt, type FrameObjects, falseCell, type Speck } from "./objects.js";

// These numbers were chosen by hand.

/** Points merge within this many usual distances to the nearest neighbour, and stay merged within this many. */
const MERGE_REACH = 1;
const LASTING_MERGE_REACH = 1.4;
const MAX_NEIGHBOURS = 6;
/** The usual distance in a frame with fewer than two points. */
const DEFAULT_SPACING = 20;

/** A frame of points. They have no size and cannot be split. */
export class PointObjects implements FrameObjects {
  readonly speckDistance: number;
  readonly #frame: SampleFrame;
  readonly #cells: Map<number, SampleCell>;
  readonly #spacing: Vector;
  readonly #index: NeighbourIndex;
  #nextLabel: number;

  constructor(frame: SampleFrame, spacing: Vector) {
    const { cells } = frame;
    this.#frame = frame;
    this.#spacing = spacing;
    this.#cells = new Map(cells.map((cell) => [cell.label, cell]));
    this.#nextLabel = cells.reduce((highest, { label }) => Math.max(highest, label), 0) + 1;
    const positions = Float64Array.from(cells.flatMap((cell) => this.#physical(cell)));
    this.#index = new NeighbourIndex(positions, range(cells.length), MAX_NEIGHBOURS);
    const nearest = cells.map((cell) => {
      this.#index.query(...this.#physical(cell), Infinity);
      return Math.sqrt(this.#index.squared[1]);
    });
    this.speckDistance = median(nearest) || DEFAULT_SPACING;
  }

  sizeOf(): number {
    return 1;
  }

  neighboursOf(cell: SampleCell, lasts: boolean): SampleCell[] {
    const reach = this.speckDistance * (lasts ? LASTING_MERGE_REACH : MERGE_REACH);
    const count = this.#index.query(...this.#physical(cell), reach);
    const found = Array.from(this.#index.found.subarray(0, count), (i) => this.#frame.cells[i]);
    return found.filter((other) => other !== cell);
  }

  drop({ label }: SampleCell): void {
    this.#cells.delete(label);
  }

  merge(kept: SampleCell, lost: SampleCell): void {
    const other = positionOf(lost);
    const middle = positionOf(kept).map((at, axis) => (at + other[axis]) / 2) as Vector;
    this.#cells.set(kept.label, cellAt(kept, middle));
    this.drop(lost);
  }

  split(): void {}

  addSpeck({ position }: Speck): void {
    const label = this.#nextLabel++;
    this.#cells.set(label, falseCell(label, position, this.#frame.cells[0]?.z !== undefined));
  }

  toFrame(): SampleFrame {
    return { ...this.#frame, cells: [...this.#cells.values()] };
  }

  #physical(cell: SampleCell): Vector {
    return positionOf(cell).map((at, axis) => at * this.#spacing[axis]) as Vector;
  }
}
