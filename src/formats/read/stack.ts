import { bytesOf, type DataType, type NdArray } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";

/**
 * Selects part of a stack with one index per axis, where null takes the whole axis. Y and X are always whole,
 * and so is at most one other axis.
 */
export type Selection = (number | null)[];

/** What a file says about its pixels' physical meaning. */
export interface PhysicalMetadata {
  scale?: { z?: number; y?: number; x?: number };
  unit?: string;
  /** Seconds between frames. */
  interval?: number;
  channels?: string[];
}

/** An array on disk, with the axes that its format declares. */
export interface Stack extends PhysicalMetadata {
  path: string;
  format: string;
  /** The position's name, where the data set has a stack for each position. */
  position?: string;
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
  timeAt?(at: Selection): number | undefined;
  fileOf?(at: Selection): string;
  /** Says how far a selection has been written, for a stack that is still growing. */
  progress?(at: Selection): Promise<Progress>;
}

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

const MICROMETRES: Record<string, number> = {
  Å: 1e-4,
  angstrom: 1e-4,
  nm: 1e-3,
  nanometer: 1e-3,
  µm: 1,
  μm: 1,
  um: 1,
  micron: 1,
  microns: 1,
  micrometer: 1,
  mm: 1e3,
  millimeter: 1e3,
  cm: 1e4,
  centimeter: 1e4,
  m: 1e6,
  meter: 1e6,
};
const SECONDS: Record<string, number> = {
  ms: 1e-3,
  msec: 1e-3,
  millisecond: 1e-3,
  s: 1,
  sec: 1,
  second: 1,
  min: 60,
  minute: 60,
  h: 3600,
  hr: 3600,
  hour: 3600,
  d: 86_400,
  day: 86_400,
};
/**
 * A larger time can only come from a damaged file. The limit is chosen so that multiples of a time stay
 * finite.
 */
const MAX_SECONDS = 1e20;
/**
 * Rounding to this many digits removes the floating-point error of a change of unit, and keeps any real
 * precision.
 */
const SCALE_DIGITS = 9;

export function positive(value: unknown): number | undefined {
  return Number(value) > 0 && Number.isFinite(Number(value)) ? Number(value) : undefined;
}

export function inSeconds(value: unknown, unit: string): number | undefined {
  const seconds = value == null ? Number.NaN : Number(value) * SECONDS[unit];
  return Math.abs(seconds) < MAX_SECONDS ? seconds : undefined;
}

/**
 * Makes a voxel size from each axis's length and unit. It converts to micrometres, unless a unit is unknown.
 */
export function voxelSize(
  lengths: Record<"z" | "y" | "x", [length: unknown, unit?: string]>,
): Pick<PhysicalMetadata, "scale" | "unit"> {
  const known = Object.entries(lengths).filter(([, [length]]) => positive(length));
  if (!positive(lengths.x[0])) return {};
  const physical = known.every(([, [, unit = ""]]) => Object.hasOwn(MICROMETRES, unit));
  const scale = known.map(([axis, [length, unit = ""]]) => [
    axis,
    Number((Number(length) * (physical ? MICROMETRES[unit] : 1)).toPrecision(SCALE_DIGITS)),
  ]);
  return { scale: Object.fromEntries(scale), unit: physical ? "µm" : undefined };
}
