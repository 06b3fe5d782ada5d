import type { NdArray } from "../../../protocol/arrays.js";
import { type Grid, gridOf, radiusOf, type Vector } from "../../core/grid.js";
import { median, numbersOf } from "../../core/numeric.js";
import type { SampleCell, SampleFrame } from "../sample-frame.js";
import { cellAt, type FrameObjects, falseCell, type Speck } from "./objects.js";

// These numbers were chosen by hand.

/** Masks merge across a gap of up to this many pixels, and stay merged across this many. */
const MAX_MERGE_GAP = 3;
const MAX_LASTING_MERGE_GAP = 5;
/** Specks appear about this many radii from a cell. */
const SPECK_DISTANCE = 4;

/** A frame of masks. */
export class LabelObjects implements FrameObjects {
  readonly speckDistance: number;
  readonly #frame: SampleFrame;
  readonly #shape: readonly number[];
  readonly #grid: Grid;
  readonly #data: Uint32Array;
  readonly #cells: Map<number, SampleCell>;
  /** Each label's runs of pixels in the original frame, as pairs of start and end. */
  readonly #runs = new Map<number, number[]>();
  readonly #radius: number;
  #nextLabel = 1;

  constructor(frame: SampleFrame, labels: NdArray, spacing: Vector) {
    const shape = [...labels.shape];
    const data = new Uint32Array(numbersOf(labels));
    this.#frame = frame;
    this.#shape = labels.shape;
    this.#grid = gridOf({ shape, scale: spacing, dimensions: shape.length as 2 | 3 });
    this.#data = data;
    this.#cells = new Map(frame.cells.map((cell) => [cell.label, cell]));
    for (let start = 0, end = 1; start < data.length; start = end++) {
      const label = data[start];
      while (end < data.length && data[end] === label) end++;
      if (label === 0) continue;
      if (!this.#runs.has(label)) this.#runs.set(label, []);
      this.#runs.get(label)?.push(start, end);
    }
    for (const label of [...this.#runs.keys(), ...this.#cells.keys()]) {
      this.#nextLabel = Math.max(this.#nextLabel, label + 1);
    }
    this.#radius = radiusOf(this.#grid, median(frame.cells.map((cell) => this.sizeOf(cell))) || 1);
    this.speckDistance = SPECK_DISTANCE * this.#radius;
  }

  sizeOf({ label }: SampleCell): number {
    const runs = this.#runs.get(label) ?? [];
    let size = 0;
    for (let at = 0; at < runs.length; at += 2) size += runs[at + 1] - runs[at];
    return size;
  }

  neighboursOf(cell: SampleCell, lasts: boolean): SampleCell[] {
    const labels = new Set<number>();
    this.#lookAround(cell, lasts ? MAX_LASTING_MERGE_GAP : MAX_MERGE_GAP, (label) => labels.add(label));
    return this.#frame.cells.filter(({ label }) => labels.has(label));
  }

  drop(cell: SampleCell): void {
    for (const pixel of this.#pixelsOf(cell)) this.#data[pixel] = 0;
    this.#cells.delete(cell.label);
  }

  merge(kept: SampleCell, lost: SampleCell): void {
    const pixels = new Set([...this.#pixelsOf(kept), ...this.#pixelsOf(lost)]);
    // The gap between the two is filled, as it would be by a segmenter that sees one object.
    this.#lookAround(kept, MAX_LASTING_MERGE_GAP, (label, from, stride, steps) => {
      if (label !== lost.label) return;
      for (let step = 1; step < steps; step++) pixels.add(from + step * stride);
    });
    this.#cells.delete(lost.label);
    this.#place(kept, [...pixels]);
  }

  split(cell: SampleCell, direction: Vector, share: number): void {
    const { spacing } = this.#grid;
    const ranked = this.#pixelsOf(cell).map((pixel) => {
      const position = this.#positionOf(pixel);
      return {
        pixel,
        along: position.reduce((sum, at, axis) => sum + at * spacing[axis] * direction[axis], 0),
      };
    });
    const pixels = ranked.sort((a, b) => b.along - a.along).map(({ pixel }) => pixel);
    const count = Math.floor(share * pixels.length);
    if (count === 0) return;
    this.#place(cell, pixels.slice(count));
    this.#placeFalse(pixels.slice(0, count));
  }

  addSpeck({ position, size, aspect }: Speck): void {
    const { depth, height, width, spacing } = this.#grid;
    const stretch = [1, Math.sqrt(aspect), 1 / Math.sqrt(aspect)];
    const halves = spacing.map((step, axis) => Math.max(1, (size * this.#radius * stretch[axis]) / step));
    const [[z0, z1], [y0, y1], [x0, x1]] = [depth, height, width].map((length, axis) => [
      Math.max(0, Math.ceil(position[axis] - halves[axis])),
      Math.min(length - 1, Math.floor(position[axis] + halves[axis])),
    ]);
    const squared = (at: number, axis: number): number => ((at - position[axis]) / halves[axis]) ** 2;
    const pixels: number[] = [];
    for (let z = z0; z <= z1; z++) {
      for (let y = y0; y <= y1; y++) {
        for (let x = x0, pixel = (z * height + y) * width + x0; x <= x1; x++, pixel++) {
          if (this.#data[pixel] === 0 && squared(z, 0) + squared(y, 1) + squared(x, 2) < 1)
            pixels.push(pixel);
        }
      }
    }
    if (pixels.length > 0) this.#placeFalse(pixels);
  }

  toFrame(): SampleFrame {
    return {
      ...this.#frame,
      labels: { data: this.#data, shape: this.#shape },
      cells: [...this.#cells.values()],
    };
  }

  #pixelsOf({ label }: SampleCell): number[] {
    const runs = this.#runs.get(label) ?? [];
    const pixels: number[] = [];
    for (let at = 0; at < runs.length; at += 2) {
      for (let pixel = runs[at]; pixel < runs[at + 1]; pixel++) pixels.push(pixel);
    }
    return pixels;
  }

  #positionOf(pixel: number): Vector {
    const { height, width } = this.#grid;
    return [Math.floor(pixel / (height * width)), Math.floor(pixel / width) % height, pixel % width];
  }

  /** Looks along each axis from each of the cell's pixels, and reports any other label just beyond a gap. */
  #lookAround(
    cell: SampleCell,
    maxGap: number,
    report: (label: number, from: number, stride: number, steps: number) => void,
  ): void {
    const { depth, height, width, spacing } = this.#grid;
    const lengths = [depth, height, width];
    const strides = [height * width, width, 1];
    for (const pixel of this.#pixelsOf(cell)) {
      const position = this.#positionOf(pixel);
      for (let axis = 0; axis < 3; axis++) {
        const reach = 1 + Math.floor((maxGap * spacing[2]) / spacing[axis]);
        for (let sign = -1; sign <= 1; sign += 2) {
          const room = sign < 0 ? position[axis] : lengths[axis] - 1 - position[axis];
          for (let steps = 1; steps <= Math.min(reach, room); steps++) {
            const label = this.#data[pixel + sign * steps * strides[axis]];
            if (label === 0) continue;
            if (label !== cell.label) report(label, pixel, sign * strides[axis], steps);
            break;
          }
        }
      }
    }
  }

  /** Gives the pixels to the cell, and moves it to their centre. */
  #place(cell: SampleCell, pixels: number[]): void {
    const centre: Vector = [0, 0, 0];
    for (const pixel of pixels) {
      this.#data[pixel] = cell.label;
      const position = this.#positionOf(pixel);
      for (let axis = 0; axis < 3; axis++) centre[axis] += position[axis] / pixels.length;
    }
    this.#cells.set(cell.label, cellAt(cell, centre));
  }

  #placeFalse(pixels: number[]): void {
    this.#place(falseCell(this.#nextLabel++, [0, 0, 0], this.#shape.length === 3), pixels);
  }
}
