import { z } from "zod";
import type { Cell, ProvisionalCell } from "./cells.js";
import { flag, whole } from "./queries.js";

export const viewParameters = z
  .strictObject({
    /** The last frame at or before this. Default: the newest that has a result. */
    t: whole,
    /** A plane of a volume. Default: the brightest plane at each pixel. */
    z: whole,
    /** The part of the image, of which every step-th pixel is shown. Default: all. */
    top: whole,
    left: whole,
    height: whole,
    width: whole,
    step: whole.pipe(z.int().positive()),
    /** `low,high` or nothing for each channel, between semicolons. Default: by the frame's quantiles. */
    limits: z.string().max(4000),
    /** How many earlier frames the tails go back. */
    tail: whole.pipe(z.int().max(50)),
    /** The track whose cell is given whole. */
    track: whole,
    /** False for the image alone. */
    cells: flag,
  })
  .partial();

export type ViewParameters = z.output<typeof viewParameters>;

/** The part of the image that a raster shows. */
export interface Window {
  top: number;
  left: number;
  step: number;
  rows: number;
  columns: number;
}

/** 0 and 255 stand for `low` and `high`; `least` and `most` are about the frame's extremes. */
export interface Shades {
  pixels: Uint8Array;
  low: number;
  high: number;
  least: number;
  most: number;
}

/** One frame, cut down to what a screen shows. It is sent as MessagePack. */
export interface View extends Window {
  offset: number;
  t: number;
  time?: number;
  committed: boolean;
  /** The neighbouring frames, and the stream's first, last committed and last. */
  times: {
    previous: number | null;
    next: number | null;
    first: number;
    committed: number | null;
    last: number;
  };
  channels: Shades[];
  /** Little-endian uint32 triples: a run's start in the raster, its length, and its cell's row in `cells`. */
  runs: Uint8Array;
  /** Columns. A provisional cell's `id` is −1; `born` counts the frames since a recent division, or is −1. */
  cells: Record<"id" | "track_id" | "parent_track_id" | "lineage_id" | "z" | "y" | "x" | "born", number[]>;
  /** Little-endian float32 `y, x` for each cell and earlier frame, newest first, less the stage's moves; NaN where it was not seen. */
  tails: Uint8Array;
  selected?: ProvisionalCell & Partial<Cell>;
}

export const chartsSchema = z.object({
  offset: z.int(),
  /** The movie in stretches: each one's first `t`, mean count of cells, and the divisions up to its end. */
  counts: z.array(z.object({ t: z.int(), cells: z.number(), divisions: z.int() })),
  /** Some tracks that live at `t`: where each went from its start, as physical `[y, x]`. */
  paths: z.array(z.object({ track_id: z.int(), lineage_id: z.int(), points: z.array(z.array(z.number())) })),
});

export type Charts = z.infer<typeof chartsSchema>;
