import * as z from "zod";
import type { Cell, ProvisionalCell } from "./cells.js";
import { flag, whole } from "./queries.js";

/** Each frame of a tail has to be read from the database. The limit is chosen to keep a view fast. */
export const MAX_TAIL_FRAMES = 50;
/** Chosen to leave about 60 characters for each of the 64 channels that a stream may have. */
const MAX_LIMITS_LENGTH = 4000;

export const viewParameters = z
  .strictObject({
    /** The last frame at or before this. Default: the newest that has a result. */
    t: whole,
    /** A plane of a volume. Default: the brightest plane at each pixel. */
    z: whole,
    /** A side view of a volume: the section at this row, or at this column. The raster's rows are then the planes. */
    y: whole,
    x: whole,
    /** The part of the image, of which every step-th pixel is shown. Default: all. */
    top: whole,
    left: whole,
    height: whole,
    width: whole,
    step: whole.pipe(z.int().positive()),
    /**
     * The contrast limits, as `low,high` or nothing for each channel, separated by semicolons. Default: the
     * frame's quantiles.
     */
    limits: z.string().max(MAX_LIMITS_LENGTH),
    /** How many earlier frames the tails go back. */
    tail: whole.pipe(z.int().max(MAX_TAIL_FRAMES)),
    /** The track whose cell is returned with all its fields, as `selected`. */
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

/**
 * One channel in 8 bits, where 0 stands for `low` and 255 for `high`. `least` and `most` are roughly the
 * frame's lowest and highest values.
 */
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
  /** How many cells the whole frame has. It is 0 if no cells were asked for. */
  count: number;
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
  /**
   * The cells, as columns. A provisional cell's `id` is −1. `born` counts the frames since a recent division,
   * or is −1.
   */
  cells: Record<"id" | "track_id" | "parent_track_id" | "lineage_id" | "z" | "y" | "x" | "born", number[]>;
  /**
   * Little-endian float32 `y, x` for each cell in each earlier frame, newest first, corrected for the stage's
   * moves. They are NaN where the cell was not seen.
   */
  tails: Uint8Array;
  selected?: ProvisionalCell & Partial<Cell>;
}

export const chartsSchema = z.object({
  offset: z.int(),
  /**
   * One entry for each bin of frames: its first `t` and `time`, its mean number of cells, and the number of divisions up
   * to its end.
   */
  counts: z.array(
    z.object({ t: z.int(), time: z.number().optional(), cells: z.number(), divisions: z.int() }),
  ),
  /** The paths of some tracks that exist at `t`, as `[y, x]` from each track's start, in physical units. */
  paths: z.array(z.object({ track_id: z.int(), lineage_id: z.int(), points: z.array(z.array(z.number())) })),
});

export type Charts = z.infer<typeof chartsSchema>;
