import type { NumberArray } from "../../../protocol/arrays.js";
import type { Grid, Vector } from "../../core/grid.js";
import { connectedParts } from "../candidates/parts.js";
import { checkCandidateCount } from "../candidates/proposal.js";
import { RunBuilder, type Runs } from "../candidates/runs.js";
import { forEachChange } from "../simd/workspace.js";

/** Pixels of one value that hang together. */
export interface Piece {
  /** Its number in raster order, which is its atom in the runs. */
  index: number;
  value: number;
  area: number;
  /** The first and the last pixel of its bounding box. */
  low: Vector;
  high: Vector;
}

export interface Pieces {
  runs: Runs;
  pieces: Piece[];
}

/** Finds the pieces of every value but `background`. */
export function findPieces(labels: NumberArray, grid: Grid, background: number): Pieces {
  const { height, width } = grid;
  const builder = new RunBuilder();
  let from = 0;
  const endStretch = (stop: number): void => {
    const value = labels[from];
    while (value !== background && from < stop) {
      const length = Math.min(stop - from, width - (from % width));
      builder.add(from, length, value);
      from += length;
    }
    from = stop;
  };
  forEachChange(labels, endStretch);
  endStretch(labels.length);
  const { runs, area } = connectedParts(builder.finish(), grid);
  checkCandidateCount(area.length);

  const pieces: Piece[] = [];
  for (let run = 0; run < runs.start.length; run++) {
    const start = runs.start[run];
    const index = runs.atom[run];
    const x = start % width;
    const y = Math.floor(start / width) % height;
    const z = Math.floor(start / (width * height));
    pieces[index] ??= { index, value: labels[start], area: area[index], low: [z, y, x], high: [z, y, x] };
    const { low, high } = pieces[index];
    low[1] = Math.min(low[1], y);
    low[2] = Math.min(low[2], x);
    high[0] = z;
    high[1] = Math.max(high[1], y);
    high[2] = Math.max(high[2], x + runs.length[run] - 1);
  }
  return { runs, pieces };
}

export function groupByValue(pieces: Piece[]): Map<number, Piece[]> {
  const groups = new Map<number, Piece[]>();
  for (const piece of pieces) {
    const group = groups.get(piece.value);
    if (group) group.push(piece);
    else groups.set(piece.value, [piece]);
  }
  return groups;
}

export function largestOf(pieces: Piece[]): Piece {
  return pieces.reduce((a, b) => (b.area > a.area ? b : a));
}

/** The area of the piece in which the median pixel lies. Specks do not change it. */
export function typicalArea(pieces: Piece[]): number {
  const areas = Float64Array.from(pieces, ({ area }) => area).sort();
  let left = areas.reduce((sum, area) => sum + area, 0) / 2;
  for (const area of areas) {
    left -= area;
    if (left <= 0) return area;
  }
  return 0;
}

/** The physical distance between two pieces' bounding boxes. */
export function gapBetween(a: Piece, b: Piece, { spacing }: Grid): number {
  return Math.hypot(
    ...spacing.map(
      (size, axis) => size * Math.max(0, a.low[axis] - b.high[axis] - 1, b.low[axis] - a.high[axis] - 1),
    ),
  );
}

/** The physical diagonal of the box around some pieces. */
export function extentOf(pieces: Piece[], { spacing }: Grid): number {
  const lengthAlong = (axis: number): number =>
    Math.max(...pieces.map(({ high }) => high[axis])) + 1 - Math.min(...pieces.map(({ low }) => low[axis]));
  return Math.hypot(...spacing.map((size, axis) => size * lengthAlong(axis)));
}
