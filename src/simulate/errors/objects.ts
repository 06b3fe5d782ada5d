import type { Vector } from "../../core/grid.js";
import type { SampleCell, SampleFrame } from "../sample-frame.js";

/** A false object. Its size is a share of the usual cell's radius. */
export interface Speck {
  position: Vector;
  size: number;
  aspect: number;
}

/** A working copy of one frame's masks or points, and the ways in which a segmenter can get them wrong. */
export interface FrameObjects {
  /** The usual distance from a cell at which specks appear, in physical units. */
  readonly speckDistance: number;
  sizeOf(cell: SampleCell): number;
  /** The cells that are near enough to be merged with this one. A merge that `lasts` may bridge more. */
  neighboursOf(cell: SampleCell, lasts: boolean): SampleCell[];
  drop(cell: SampleCell): void;
  merge(kept: SampleCell, lost: SampleCell): void;
  /** Cuts off `share` of the cell, at most half, on the side of `direction`. */
  split(cell: SampleCell, direction: Vector, share: number): void;
  addSpeck(speck: Speck): void;
  toFrame(): SampleFrame;
}

export function falseCell(label: number, [z, y, x]: Vector, hasDepth: boolean): SampleCell {
  return { label, track_id: 0, parent_track_id: -1, ...(hasDepth && { z }), y, x };
}

export function cellAt(cell: SampleCell, [z, y, x]: Vector): SampleCell {
  return { ...cell, ...(cell.z !== undefined && { z }), y, x };
}
