import type { Declaration } from "../../protocol/requests.js";
import { lookUp, MICROMETRE, micrometresIn } from "../core/lengths.js";

const SECONDS: [name: RegExp, length: number][] = [
  [/^([µμu]s(ecs?)?|microseconds?)$/, 1e-6],
  [/^(ms(ecs?)?|milliseconds?)$/, 1e-3],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
];
/** A larger time can only come from a damaged file. The limit is chosen so that multiples of a time stay finite. */
const MAX_SECONDS = 1e20;
/** Rounding to this many digits removes the floating-point error of a change of unit, and keeps any real precision. */
const SCALE_DIGITS = 9;
/** Programs write these dots per inch for screens and printers. They say nothing about the sample. */
const PRINT_RESOLUTIONS = [
  1, 72, 75, 96, 100, 120, 144, 150, 180, 192, 200, 240, 300, 350, 400, 500, 600, 720, 1200,
];
/** A resolution in dots per centimetre or metre is often rounded by this much. */
const PRINT_TOLERANCE = 0.015;

/** What a file says about the size of its voxels. */
export interface VoxelSize {
  scale?: { z?: number; y?: number; x?: number };
  unit?: string;
}

export function positive(value: unknown): number | undefined {
  return Number(value) > 0 && Number.isFinite(Number(value)) ? Number(value) : undefined;
}

export function inSeconds(value: unknown, unit: string): number | undefined {
  const seconds = value == null ? Number.NaN : Number(value) * (lookUp(SECONDS, unit) ?? Number.NaN);
  return Math.abs(seconds) < MAX_SECONDS ? seconds : undefined;
}

/** The seconds in a text such as `90s`, `1.5 h` or `02d04h30m`. */
export function parseDuration(text: string): number | undefined {
  const part = /(\d+(?:\.\d+)?|\.\d+) ?(\p{L}+)[-_ ]?/gu;
  if (text === "" || text.replace(part, "") !== "") return undefined;
  const parts = [...text.matchAll(part)].map(([, value, unit]) => inSeconds(value, unit) ?? Number.NaN);
  const seconds = parts.reduce((sum, one) => sum + one);
  return Number.isNaN(seconds) ? undefined : seconds;
}

export function withoutRoundingError(value: number): number {
  return Number(value.toPrecision(SCALE_DIGITS));
}

/** Makes a voxel size from each axis's length and unit. It converts to micrometres, unless a unit is unknown. */
export function voxelSize(lengths: Record<"z" | "y" | "x", [length: unknown, unit?: string]>): VoxelSize {
  const known = Object.entries(lengths).filter(([, [length]]) => positive(length));
  if (!positive(lengths.x[0])) return {};
  const physical = known.every(([, [, unit]]) => micrometresIn(unit));
  const scale = known.map(([axis, [length, unit]]) => [
    axis,
    withoutRoundingError(Number(length) * (physical ? (micrometresIn(unit) as number) : 1)),
  ]);
  return { scale: Object.fromEntries(scale), unit: physical ? MICROMETRE : undefined };
}

/** Whether this many pixels per unit is a setting for screens or printers. */
export function isPrintResolution(pixels: number, unit: string): boolean {
  const perInch = (pixels * (micrometresIn("inch") as number)) / (micrometresIn(unit) ?? Number.NaN);
  return PRINT_RESOLUTIONS.some((usual) => Math.abs(perInch / usual - 1) < PRINT_TOLERANCE);
}

/** The pixel size that a resolution in pixels per unit stands for, if any. */
export function sizeFromResolution(y: number, x: number, unit: string): VoxelSize {
  // One pixel per unit is what programs write when they know no better.
  if (!(x > 1) || isPrintResolution(x, unit)) return {};
  return voxelSize({ z: [undefined], y: [1 / y, unit], x: [1 / x, unit] });
}

/** Combines a file's scale and unit with those that the user has given. */
export function overrideScale(
  own: Pick<Declaration, "scale" | "unit">,
  given: Pick<Declaration, "scale" | "unit">,
): Pick<Declaration, "scale" | "unit"> {
  const unit = given.unit ?? own.unit;
  if (given.scale) return { scale: given.scale, unit };
  const factor = (micrometresIn(own.unit) ?? Number.NaN) / (micrometresIn(unit) ?? Number.NaN) || 1;
  return { scale: own.scale?.map((length) => withoutRoundingError(length * factor)), unit };
}
