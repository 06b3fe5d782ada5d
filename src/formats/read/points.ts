import type { NdArray } from "../../../protocol/arrays.js";
import type { Frame } from "../../../protocol/frames.js";
import type { Declaration } from "../../../protocol/requests.js";
import { micrometresIn, plainUnit } from "../../core/lengths.js";
import { fileError } from "../errors.js";
import { readTable, type Table } from "../table.js";
import { inSeconds } from "../units.js";

export interface PointTable {
  dimensions: 2 | 3;
  /** Every frame from the first to the last, also those without points. */
  times: number[];
  /** The unit of the coordinates, where the table names one that is not the pixel. */
  unit?: string;
  /** Coordinates in a unit of length are converted to pixels of this size. */
  at(t: number, pixel?: Pick<Declaration, "scale" | "unit">): Pick<Frame, "points" | "features">;
  /** The clock time of a frame, where the table has one. */
  secondsAt(t: number): number | undefined;
}

/** The names that other tools give these columns, the most trusted first. */
const ALIASES = {
  t: ["frame", "t", "position_t", "timepoint", "time_point", "time"],
  z: ["z", "position_z", "centroid_z"],
  y: ["y", "position_y", "centroid_y"],
  x: ["x", "position_x", "centroid_x"],
};
const UNIT_SUFFIX = /_([nµμum]m|microns?|px|pixels?|m?s|sec|min|h)$/;
/** These columns are IDs, or repeat a column of ours. Used as features, they would mislead the linking. */
const NOT_FEATURES =
  /^(|index|unnamed_\d+|label|particle|id|.*_id|source_label|source_image|confidence|__proto__|centroid_\d)$/;
/**
 * A longer run of frames without points is taken for a jump in `t`, and is not filled in. The limit is chosen
 * so that one stray `t` cannot add millions of frames.
 */
const MAX_EMPTY_FRAMES = 1000;
/**
 * `t` counts frames if at least one in this many of its gaps is a single step. Chosen to allow for sparse
 * tables.
 */
const MAX_GAPS_PER_SINGLE_STEP = 3;

/** Normalises a column's name: lower case, underscores between words, and no unit in brackets. */
function plainName(name: string): string {
  return name
    .toLowerCase()
    .replace(/\s*[([].*[)\]]$/, "")
    .replace(/[\s:-]+/g, "_");
}

function findColumns(header: string[]): Record<keyof typeof ALIASES, number> {
  const names = header.map(plainName);
  const withoutUnits = names.map((name) => name.replace(UNIT_SUFFIX, ""));
  const find = (aliases: string[]): number =>
    [names, withoutUnits]
      .flatMap((own) => aliases.map((alias) => own.indexOf(alias)))
      .find((at) => at >= 0) ?? -1;
  // scikit-image names its columns centroid-0, centroid-1 and so on, with x last.
  const numbered = names
    .filter((name) => /^centroid_\d$/.test(name))
    .sort()
    .reverse();
  const [x, y, z] = (["x", "y", "z"] as const).map((axis, i) =>
    find([...ALIASES[axis], ...numbered.slice(i, i + 1)]),
  );
  return { t: find(ALIASES.t), z, y, x };
}

/** Reads centroids. Every other column of numbers, IDs aside, is a feature. */
export function readPoints(path: string): PointTable {
  const table = readTable(path, "the columns t, y and x", (header) => {
    const { t, y, x } = findColumns(header);
    return Math.min(t, y, x) >= 0;
  });
  if (table.rows.length === 0) throw fileError(path, "it has a header but no points");
  const columns = findColumns(table.header);
  const t = frameNumbers(path, table, columns.t);
  const spatial = [columns.z, columns.y, columns.x].filter((column) => column >= 0);
  // Some tools write a z of 0 for flat data.
  if (spatial.length === 3 && table.numbers(spatial[0]).every((z) => z === 0)) spatial.shift();
  const axes = spatial.map((column) => table.numbers(column));
  const units = spatial.map((column) => unitOf(table, column, micrometresIn));
  const unit = units.findLast(Boolean);
  const features = findFeatures(table, Object.values(columns));

  const rowsAt = new Map<number, number[]>();
  for (const [row, time] of t.entries()) {
    const rows = rowsAt.get(time);
    if (rows) rows.push(row);
    else rowsAt.set(time, [row]);
  }
  return {
    dimensions: axes.length as 2 | 3,
    times: fillIn([...rowsAt.keys()].sort((a, b) => a - b)),
    unit: unit && plainUnit(unit),
    secondsAt: clockOf(table, t),
    at(time, pixel) {
      const rows = rowsAt.get(time) ?? [];
      const pixelsPerUnit = units.map((own, axis) => {
        const size =
          (pixel?.scale?.at(axis - units.length) ?? Number.NaN) * (micrometresIn(pixel?.unit) ?? Number.NaN);
        return (micrometresIn(own) ?? Number.NaN) / size || 1;
      });
      const data = Float64Array.from(
        rows.flatMap((row) => axes.map((values, axis) => values[row] * pixelsPerUnit[axis])),
      );
      const pick = (values: Float64Array): NdArray => ({
        data: Float64Array.from(rows, (row) => values[row]),
        shape: [rows.length],
      });
      return {
        points: { data, shape: [rows.length, axes.length] },
        features: features.length
          ? Object.fromEntries(features.map(([name, values]) => [name, pick(values)]))
          : undefined,
      };
    },
  };
}

/** A column's unit, if `convert` knows it: from its name, from the rows under the header, or from a column of units. */
function unitOf(
  { header, titles, rows }: Table,
  column: number,
  convert: (unit: string) => number | undefined,
): string | undefined {
  const inBrackets = [header, ...titles].map((row) => /[([]([^()[\]]*)[)\]]$/.exec(row[column] ?? "")?.[1]);
  const inColumn = rows[0][header.findIndex((name) => /^units?$/i.test(name))];
  const written = [
    ...inBrackets,
    UNIT_SUFFIX.exec(plainName(header[column]))?.[1],
    titles.at(-1)?.[column],
    inColumn,
  ];
  return written.find((unit) => unit !== undefined && convert(unit));
}

function timeUnitOf(table: Table, column: number): string | undefined {
  return unitOf(table, column, (unit) => inSeconds(1, unit));
}

/** Each row's `t`. Clock times that are not whole numbers are numbered in their order. */
function frameNumbers(path: string, table: Table, column: number): Float64Array {
  const t = table.numbers(column);
  const bad = t.findIndex((value) => !(Number.isSafeInteger(value) && value >= 0));
  if (bad < 0) return t;
  if (timeUnitOf(table, column)) {
    const indexOf = new Map([...new Set(t.toSorted())].map((time, index) => [time, index]));
    return t.map((time) => indexOf.get(time) as number);
  }
  const cause = `${table.header[column]} is ${t[bad]}, but it must be a frame number: a whole number from 0`;
  throw fileError(
    path,
    `line ${table.lines[bad]}: ${cause}. If it is a time, put its unit in the header, as in "t (min)"`,
  );
}

/** The seconds at each `t`, from a column of times with a unit. Frames without points lie on a line between the others. */
function clockOf(table: Table, t: Float64Array): PointTable["secondsAt"] {
  const column = table.header.findIndex(
    (name, at) =>
      ALIASES.t.includes(plainName(name).replace(UNIT_SUFFIX, "")) &&
      timeUnitOf(table, at) &&
      table.isNumeric(at),
  );
  if (column < 0) return () => undefined;
  const times = table.numbers(column, { optional: true });
  const unit = timeUnitOf(table, column) as string;
  const seconds = new Map([...t].map((frame, row) => [frame, inSeconds(times[row], unit)]));
  const known = [...seconds]
    .filter((pair): pair is [number, number] => pair[1] !== undefined)
    .sort(([a], [b]) => a - b);
  return (frame) => {
    if (seconds.get(frame) !== undefined || known.length < 2) return seconds.get(frame);
    const next = known.findIndex(([own]) => own > frame);
    const after = next < 0 ? known.length - 1 : Math.max(1, next);
    const [[t0, s0], [t1, s1]] = known.slice(after - 1, after + 1);
    return s0 + ((frame - t0) * (s1 - s0)) / (t1 - t0);
  };
}

function findFeatures(table: Table, used: number[]): [string, Float64Array][] {
  const reserved = Object.values(ALIASES).flat();
  return table.header.flatMap((name, column): [string, Float64Array][] => {
    const plain = plainName(name);
    if (
      used.includes(column) ||
      NOT_FEATURES.test(plain) ||
      reserved.includes(plain) ||
      !table.isNumeric(column)
    )
      return [];
    return [[name === "area" ? "source_area" : name, table.numbers(column, { optional: true })]];
  });
}

/**
 * Adds the frames that have no points. The step is the greatest common divisor of the gaps between the
 * others.
 */
function fillIn(times: number[]): number[] {
  const divisor = (a: number, b: number): number => (b === 0 ? a : divisor(b, a % b));
  const step = times.reduce((common, time) => divisor(common, time - times[0]), 0);
  const gaps = times.slice(1).map((time, i) => (time - times[i]) / step);
  // Times such as 0, 301, 598 come from a clock. They are not frame numbers with hundreds of frames missing.
  if (gaps.filter((gap) => gap === 1).length < gaps.length / MAX_GAPS_PER_SINGLE_STEP) return times;
  return times.flatMap((time, i) =>
    Array.from({ length: gaps[i] <= MAX_EMPTY_FRAMES ? gaps[i] : 1 }, (_, k) => time + k * step),
  );
}
