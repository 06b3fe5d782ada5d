import type { NdArray } from "../../../protocol/arrays.js";
import type { Frame } from "../../../protocol/frames.js";
import { fileError } from "../errors.js";
import { readTable, type Table } from "../table.js";

export interface PointTable {
  dimensions: 2 | 3;
  /** Every frame from the first to the last, also those without points. */
  times: number[];
  at(t: number): Pick<Frame, "points" | "features">;
}

/** The names that other tools give these columns, the most trusted first. */
const ALIASES = {
  t: ["frame", "t", "position_t", "timepoint", "time_point", "time"],
  z: ["z", "position_z", "centroid_z"],
  y: ["y", "position_y", "centroid_y"],
  x: ["x", "position_x", "centroid_x"],
};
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
  const find = (aliases: string[]): number =>
    aliases.map((alias) => names.indexOf(alias)).find((at) => at >= 0) ?? -1;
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

/** Reads centroids in pixels. Every other column of numbers, IDs aside, is a feature. */
export function readPoints(path: string): PointTable {
  const table = readTable(path, "the columns t, y and x", (header) => {
    const { t, y, x } = findColumns(header);
    return Math.min(t, y, x) >= 0;
  });
  if (table.rows.length === 0) throw fileError(path, "it has a header but no points");
  const columns = findColumns(table.header);
  const t = table.numbers(columns.t);
  const bad = t.findIndex((value) => !(Number.isSafeInteger(value) && value >= 0));
  if (bad >= 0) {
    const cause = `${table.header[columns.t]} is ${t[bad]}, but it must be a frame number: a whole number from 0`;
    throw fileError(path, `line ${table.lines[bad]}: ${cause}`);
  }
  const axes = [columns.z, columns.y, columns.x]
    .filter((column) => column >= 0)
    .map((column) => table.numbers(column));
  // Some tools write a z of 0 for flat data.
  if (axes.length === 3 && axes[0].every((z) => z === 0)) axes.shift();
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
    at(time) {
      const rows = rowsAt.get(time) ?? [];
      const data = Float64Array.from(rows.flatMap((row) => axes.map((values) => values[row])));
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
