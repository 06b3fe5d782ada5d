import type { NumberArray } from "../../../protocol/arrays.js";
import { type Grid, radiusOf } from "../../core/grid.js";
import { findRoot, range } from "../../core/numeric.js";
import { touchingRuns } from "../candidates/parts.js";
import { type Runs, renameAtoms } from "../candidates/runs.js";
import { withOtherBackground } from "./background.js";
import { MAX_CLASSES } from "./limits.js";
import {
  extentOf,
  findPieces,
  gapBetween,
  groupByValue,
  largestOf,
  type Piece,
  typicalArea,
} from "./pieces.js";

/** The ways in which a mask may differ from a label image, which has a background of 0 and one value for each cell. */
export const MASK_KINDS = ["otherBackground", "binary", "reused", "nested"] as const;
export type MaskKind = (typeof MASK_KINDS)[number];

/** The cells of a mask. Each is an atom of `runs`, numbered in raster order. */
export interface MaskObjects {
  runs: Runs;
  /** Each cell's value in the mask. */
  values: Float64Array;
  kinds: MaskKind[];
}

// The numbers below were chosen by hand.

/** A piece with less than this share of a cell's area is a fragment, and shows nothing about how a value is used. */
const FRAGMENT_SHARE = 0.2;
/** Pieces of one value that lie further apart than this many cell diameters are different cells. */
const MAX_GAP = 1;
/** So are three or more pieces that reach this many times as far as the largest of them. */
const MAX_EXTENT = 4;
/** Where values are known to be used again, pieces are one cell only if they lie this close. */
const MAX_GAP_IF_REUSED = 0.25;
/** That is known once this share of the values, and at least two, stand for distant cells. */
const MIN_REUSED_SHARE = 0.1;
/** A value with more pieces than this, fragments aside, is a class. The limit also bounds the time. */
const MAX_PIECES_OF_A_CELL = 64;
/** A class lies inside another if this share of its pieces do. Up to `MAX_PIECES_OF_A_CELL` of them are looked at. */
const MIN_NESTED_SHARE = 0.8;
const MAX_UINT8 = 0xff;
const MAX_UINT16 = 0xffff;

/** Finds the cells in a label image, or in a mask as people save them: binary, inverted, of classes, or wrapped to 8 bits. */
export function findObjects(labels: NumberArray, grid: Grid, minArea = 0): MaskObjects {
  const given = findPieces(labels, grid, 0);
  const other = withOtherBackground(labels, grid, given);
  const { runs, pieces } = other ?? given;
  const kinds: MaskKind[] = other ? ["otherBackground"] : [];
  const groups = groupByValue(pieces);
  const cells = new CellGrouping(pieces, runs, grid);

  if (groups.size < pieces.length) {
    const distant = [...groups.values()].filter((group) => cells.areDistant(group));
    // Among proper labels, one whose pieces together are no larger than a usual cell is one cell that was cut apart.
    const isLone = distant.length === 1 && groups.size > 2;
    const reused = new Set(isLone && cells.fitInOneCell(distant[0]) ? [] : distant);
    const [first] = groups.values();
    const isBinary = groups.size === 1 && (reused.size > 0 || !!other || looksBinary(first, labels));
    const hasWrapped = groups.size === MAX_UINT8 && reused.size > 0;
    const allReused = hasWrapped || reused.size >= Math.max(2, MIN_REUSED_SHARE * groups.size);
    const areClasses = isBinary || (allReused && groups.size <= MAX_CLASSES);
    const outer = groups.size <= MAX_CLASSES && reused.size > 0 ? outerClasses([...groups.values()]) : [];
    for (const group of groups.values()) {
      if (outer.includes(group)) cells.drop(group);
      else if (areClasses || outer.length > 0) cells.split(group);
      else if (allReused) cells.joinNear(group, MAX_GAP_IF_REUSED, false);
      else if (reused.has(group)) cells.joinNear(group, MAX_GAP, true);
      else cells.join(group);
    }
    if (outer.length > 0) kinds.push("nested");
    else if (isBinary) kinds.push("binary");
    else if (reused.size > 0) kinds.push("reused");
  }
  return { ...cells.finish(minArea), kinds };
}

/** Whether the only value of an image marks the foreground, and not one cell that is in pieces. */
function looksBinary(pieces: Piece[], labels: NumberArray): boolean {
  const { value, area } = largestOf(pieces);
  const isUsualValue =
    value === MAX_UINT8 || value === MAX_UINT16 || (value === 1 && labels.BYTES_PER_ELEMENT === 1);
  return isUsualValue || pieces.filter((piece) => piece.area >= FRAGMENT_SHARE * area).length > 2;
}

/** The classes that only surround others, as outlines surround cells, or cytoplasm surrounds nuclei. */
function outerClasses(classes: Piece[][]): Piece[][] {
  const isWithin = (inner: Piece, outer: Piece): boolean =>
    inner.low.every((low, axis) => low >= outer.low[axis] && inner.high[axis] <= outer.high[axis]);
  const liesInside = (inner: Piece[], outer: Piece[]): boolean => {
    const sample = inner.slice(0, MAX_PIECES_OF_A_CELL);
    const inside = sample.filter((piece) => outer.some((other) => isWithin(piece, other)));
    return inner !== outer && inside.length >= Math.max(2, MIN_NESTED_SHARE * sample.length);
  };
  return classes.filter(
    (one) =>
      classes.some((other) => liesInside(other, one)) && !classes.some((other) => liesInside(one, other)),
  );
}

/** Collects pieces into cells. */
class CellGrouping {
  readonly #pieces: Piece[];
  readonly #runs: Runs;
  readonly #grid: Grid;
  readonly #typicalArea: number;
  readonly #parent: Int32Array;
  readonly #dropped = new Set<number>();
  readonly #splitValues = new Set<number>();

  constructor(pieces: Piece[], runs: Runs, grid: Grid) {
    this.#pieces = pieces;
    this.#runs = runs;
    this.#grid = grid;
    this.#typicalArea = typicalArea(pieces);
    this.#parent = range(pieces.length);
  }

  /** Whether the pieces of one value are too far apart to be one cell. */
  areDistant(group: Piece[]): boolean {
    if (group.length === 1) return false;
    const bodies = this.#bodiesOf(group);
    if (bodies.length > MAX_PIECES_OF_A_CELL) return true;
    // The cells of a class may lie so densely that each is near the next.
    if (
      bodies.length > 2 &&
      extentOf(bodies, this.#grid) > MAX_EXTENT * extentOf([largestOf(group)], this.#grid)
    )
      return true;
    const reach = MAX_GAP * this.#diameterOf(group);
    const reached = new Set([bodies[0]]);
    for (const one of reached)
      for (const other of bodies) if (gapBetween(one, other, this.#grid) <= reach) reached.add(other);
    return reached.size < bodies.length;
  }

  fitInOneCell(group: Piece[]): boolean {
    return group.reduce((sum, { area }) => sum + area, 0) <= this.#typicalArea;
  }

  join(group: Piece[]): void {
    for (const piece of group) this.#unite(piece, group[0]);
  }

  /** Makes a cell of each piece. */
  split([{ value }]: Piece[]): void {
    this.#splitValues.add(value);
  }

  drop(group: Piece[]): void {
    for (const { index } of group) this.#dropped.add(index);
  }

  /** Joins pieces that are less than `diameters` apart. With `keepFragments`, a fragment joins the nearest cell at any distance. */
  joinNear(group: Piece[], diameters: number, keepFragments: boolean): void {
    const bodies = this.#bodiesOf(group);
    if (bodies.length > MAX_PIECES_OF_A_CELL) {
      this.split(group);
      return;
    }
    const reach = diameters * this.#diameterOf(group);
    for (const piece of group) {
      const gaps = bodies.map((body) => gapBetween(piece, body, this.#grid));
      const nearest = Math.min(...gaps);
      const isBody = bodies.includes(piece);
      for (const [index, gap] of gaps.entries()) {
        const isNear = gap < reach || (keepFragments && !isBody);
        if (isNear && (isBody || index === gaps.indexOf(nearest))) this.#unite(piece, bodies[index]);
      }
    }
  }

  finish(minArea: number): Pick<MaskObjects, "runs" | "values"> {
    if (this.#splitValues.size > 0) this.#joinFragmentsAtCorners();
    const roots = this.#pieces.map(({ index }) => findRoot(this.#parent, index));
    const area = new Float64Array(roots.length);
    for (const piece of this.#pieces) area[roots[piece.index]] += piece.area;
    const cellOfRoot = new Int32Array(roots.length).fill(-1);
    const values: number[] = [];
    const cellOfPiece = Int32Array.from(roots, (root, index) => {
      if (area[root] < minArea || this.#dropped.has(index)) return -1;
      if (cellOfRoot[root] < 0) cellOfRoot[root] = values.push(this.#pieces[index].value) - 1;
      return cellOfRoot[root];
    });
    return {
      runs: renameAtoms(this.#runs, cellOfPiece, this.#grid.width),
      values: Float64Array.from(values),
    };
  }

  /** A diagonal line parts two cells, but a thin diagonal tail still belongs to its cell. */
  #joinFragmentsAtCorners(): void {
    const limit = FRAGMENT_SHARE * this.#typicalArea;
    const hasBody = this.#pieces.map(({ area }) => area >= limit);
    const { atom } = this.#runs;
    const pairs = touchingRuns(this.#runs, this.#grid, { corners: true });
    for (let at = 0; at < pairs.length; at += 2) {
      const [a, b] = [this.#pieces[atom[pairs[at]]], this.#pieces[atom[pairs[at + 1]]]];
      if (a.value !== b.value || !this.#splitValues.has(a.value)) continue;
      const [first, second] = [a, b].map(({ index }) => hasBody[findRoot(this.#parent, index)]);
      if (first && second) continue;
      this.#unite(a, b);
      hasBody[findRoot(this.#parent, a.index)] = first || second;
    }
  }

  /** The pieces that are no fragments. */
  #bodiesOf(group: Piece[]): Piece[] {
    const limit = FRAGMENT_SHARE * Math.min(this.#typicalArea, largestOf(group).area);
    return group.filter(({ area }) => area >= limit);
  }

  #diameterOf(group: Piece[]): number {
    return 2 * radiusOf(this.#grid, Math.max(this.#typicalArea, largestOf(group).area));
  }

  #unite(a: Piece, b: Piece): void {
    this.#parent[findRoot(this.#parent, a.index)] = findRoot(this.#parent, b.index);
  }
}

/** The cells as a label image, with values from 1. */
export function paintObjects({ runs }: MaskObjects, length: number): Uint32Array {
  const labels = new Uint32Array(length);
  for (let run = 0; run < runs.start.length; run++)
    labels.fill(runs.atom[run] + 1, runs.start[run], runs.start[run] + runs.length[run]);
  return labels;
}
