import type { NdArray } from "../../protocol/arrays.js";

/** An object in a frame, with its position in pixels. */
export interface SampleCell {
  /** Its value in the frame's labels, which says nothing about its track. */
  label: number;
  /** 0 for an object that is not a cell. */
  track_id: number;
  /** -1 for none. */
  parent_track_id: number;
  z?: number;
  y: number;
  x: number;
}

/** A frame with its true lineage. */
export interface SampleFrame {
  t: number;
  labels?: NdArray;
  image?: NdArray;
  cells: SampleCell[];
}
