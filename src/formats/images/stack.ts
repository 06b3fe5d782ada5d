import { bytesOf, type DataType, type NdArray } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { VoxelSize } from "../units.js";

/**
 * Selects part of a stack with one index per axis, where null takes the whole axis. Y and X are always whole,
 * and so is at most one other axis.
 */
export type Selection = (number | null)[];

/** What a file says about its pixels' physical meaning. */
export interface PhysicalMetadata extends VoxelSize {
  /** Seconds between frames. */
  interval?: number;
  channels?: string[];
  /** Further names of the channels, by which they can be chosen too. */
  dyes?: string[];
}

/** What the names in a folder say about one of its positions. */
export interface FolderPosition {
  /** How the whole folder was understood, as a sentence. */
  summary: string;
  well?: string;
  site?: string;
  /** The position's name with the parts that all positions share so far. It stays the same when more wells appear. */
  fullName?: string;
}

/** An array on disk, with the axes that its format declares. */
export interface Stack extends PhysicalMetadata {
  path: string;
  format: string;
  /** The position's name, where the data set has a stack for each position. */
  position?: string;
  folder?: FolderPosition;
  /** In a series of files: how many of the first axes are spanned by the files. */
  fileAxes?: number;
  /** When the file was taken, in seconds on any clock, and the position of the focus in micrometres. */
  acquired?: number;
  focus?: number;
  /** Whether the samples are surely the colours of one picture, and not planes that were saved as colours. */
  colours?: boolean;
  /** Whether its compression changes values. */
  lossy?: boolean;
  /** P position, T time, C channel, S colour sample, Z, Y, X, and ? where the format does not say. */
  axes: string;
  sizes: number[];
  dtype: DataType;
  /** The `t` of each index on the time axis. Without it, `t` is the index. */
  times?: number[];
  /** The name of each index on the position axis. */
  positions?: string[];
  /** What was assumed or left out, for the user to know. */
  notes?: string[];
  /** Every file that belongs to it, where that is more than `path`. */
  files?: string[];
  /**
   * Reads a selection. `order` lists its whole axes in the order that the result should have, outermost
   * first.
   */
  read(at: Selection, order: number[]): Promise<NdArray["data"]>;
  /** False where the data set says that these planes were never taken. */
  has?(at: Selection): boolean;
  /** The clock time, in seconds. */
  timeAt?(at: Selection): number | undefined | Promise<number | undefined>;
  fileOf?(at: Selection): string;
  /** Says how far a selection has been written, for a stack that is still growing. */
  progress?(at: Selection): Promise<Progress>;
}

/** How the pages of a TIFF are arranged along axes. */
export type PageArrangement = Omit<Stack, "path" | "dtype" | "read">;

export interface Progress {
  /** A text that changes whenever the data does. It is empty while there is no data. */
  stamp: string;
  /** Whether the data itself looks finished, regardless of whether a later frame has begun. */
  whole: boolean;
}

/** Splits a selection into one selection for each plane. The stack's last axes must be Y and X. */
export function planesIn(at: Selection, sizes: readonly number[]): Selection[] {
  const whole = at.slice(0, -2).indexOf(null);
  return whole < 0 ? [at] : Array.from({ length: sizes[whole] }, (_, index) => at.with(whole, index));
}

/** Reads parts of equal size into one array. */
export async function readAndJoin<T>(
  parts: T[],
  read: (part: T) => NdArray["data"] | Promise<NdArray["data"]>,
): Promise<NdArray["data"]> {
  const first = await read(parts[0]);
  if (parts.length === 1) return first;
  const whole = new (first.constructor as new (length: number) => NdArray["data"])(
    parts.length * first.length,
  );
  for (const [index, part] of parts.entries()) {
    const values = index === 0 ? first : await read(part);
    if (values.constructor !== first.constructor)
      throw new CellwireError("bad_file", "the planes of one volume differ in type");
    bytesOf(whole).set(bytesOf(values), index * first.byteLength);
  }
  return whole;
}

/** The row-major index of a selection among the leading axes. */
export function flatIndex(at: Selection, sizes: readonly number[]): number {
  return sizes.reduce((index, size, axis) => index * size + (at[axis] ?? 0), 0);
}

export const NATURAL_ORDER = new Intl.Collator("en", { numeric: true }).compare;
