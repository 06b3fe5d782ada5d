import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Cell } from "../../../protocol/cells.js";
import { columnName } from "../../../protocol/csv.js";
import { tidy } from "../../analysis/streams/statistics.js";
import { Individuals } from "./individuals.js";
import type { Recording } from "./recording.js";

/**
 * Short texts are joined before they are written, to save a call for each row. The value affects only speed.
 */
const CHARACTERS_PER_WRITE = 65_536;

export type Row = Cell & { t: number; time?: number; individual_id: number };

export interface Column {
  name: string;
  integer: boolean;
  /** Returns the row's value, or NaN if it has none. */
  of(row: Row): number;
}

/** The numeric columns of the cell table. It starts with the columns of Ultrack's table. */
export function columnsOf({ header, features, attributes }: Recording): Column[] {
  const own = (integer: boolean, ...names: (keyof Row)[]): Column[] =>
    names.map((name) => ({ name, integer, of: (row) => (row[name] as number | null) ?? Number.NaN }));
  return [
    ...own(true, "track_id", "t"),
    ...own(false, ...(["z", "y", "x"] as const).slice(-header.dimensions)),
    ...own(true, "id", "parent_track_id", "parent_id", "lineage_id", "area", "source_label"),
    ...own(false, "confidence"),
    ...features.map((name) => ({ name, integer: false, of: (row: Row) => row.features[name] ?? Number.NaN })),
    ...attributes.flatMap(({ name, text }) =>
      text
        ? []
        : { name: `attribute_${name}`, integer: false, of: (row: Row) => Number(attributeOf(row, name)) },
    ),
    // It comes last, so that the earlier columns keep their positions. Points may have brought a column of this name.
    ...(features.includes("individual_id") ? [] : own(true, "individual_id")),
  ];
}

/** The text columns. They follow the numeric ones, in the formats that can hold text. */
export function textColumnsOf({
  attributes,
}: Recording): { name: string; of(row: Row): string | undefined }[] {
  return attributes.flatMap(({ name, text }) =>
    text ? { name: `attribute_${name}`, of: (row: Row) => attributeOf(row, name)?.toString() } : [],
  );
}

export type TableColumn = Column | ReturnType<typeof textColumnsOf>[number];

/** The columns of tracks.csv. Time and physical position come last, so that the others keep their places. */
export function tableColumnsOf(recording: Recording): TableColumn[] {
  const { dimensions, scale = [], unit = "unit" } = recording.header;
  const axes = (["z", "y", "x"] as const).slice(-dimensions);
  const [first] = recording.commits(false);
  const physical: Column[] = [
    ...(first?.time === undefined
      ? []
      : [{ name: "time_s", integer: false, of: (row: Row) => row.time ?? Number.NaN }]),
    ...scale.map((side, axis) => ({
      name: columnName(axes[axis], unit),
      integer: false,
      of: (row: Row) => tidy((row[axes[axis]] ?? 0) * side),
    })),
  ];
  const own = [...columnsOf(recording), ...textColumnsOf(recording)];
  // Points may have brought a column of the same name.
  return [...own, ...physical.filter(({ name }) => !own.some((column) => column.name === name))];
}

function attributeOf({ attributes }: Row, name: string): number | boolean | string | undefined {
  return attributes && Object.hasOwn(attributes, name) ? attributes[name] : undefined;
}

/** Every cell, by time and then by track. */
export function* rowsOf({ commits }: Recording): Generator<Row> {
  const individuals = new Individuals();
  for (const { t, time, cells } of commits(false)) {
    individuals.addFrame(cells);
    for (const cell of cells.toSorted((a, b) => a.track_id - b.track_id))
      yield Object.assign(cell, { t, time, individual_id: individuals.of(cell.track_id) });
  }
}

/** Every cell that has a predecessor. Each stands for the link from that predecessor. */
export function* linksOf(recording: Recording): Generator<Row> {
  for (const row of rowsOf(recording)) if (row.parent_id >= 0) yield row;
}

export function* inBatches<T>(items: Iterable<T>, size: number): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    batch.push(item);
    if (batch.length < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length) yield batch;
}

export function writeText(path: string, parts: Iterable<string>, flags: "w" | "a" = "w"): Promise<void> {
  function* joined(): Generator<string> {
    let text = "";
    for (const part of parts) {
      text += part;
      if (text.length < CHARACTERS_PER_WRITE) continue;
      yield text;
      text = "";
    }
    yield text;
  }
  return pipeline(joined(), createWriteStream(path, { flags }));
}
