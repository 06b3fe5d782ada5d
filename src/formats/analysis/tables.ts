import { appendFile } from "node:fs/promises";
import { MEASURES, unitOf } from "../../../protocol/analysis.js";
import { columnName, csvLine, type Field } from "../../../protocol/csv.js";
import { known } from "../../analysis/streams/statistics.js";
import { writeText } from "../write/columns.js";
import type { Experiment, ReadStream } from "./experiment.js";

/** The columns that say where a row is from, and a stream's values for them. A single stream needs none. */
export function originColumns({ isPlate }: Experiment): {
  names: string[];
  of(stream: ReadStream): string[];
} {
  return {
    names: isPlate ? ["position", "well", "condition"] : [],
    of: ({ source, well, condition }) => (isPlate ? [source.position ?? source.name, well, condition] : []),
  };
}

/** The header, and then a row for each track. Streams with different features share the columns of all. */
export function* summaryRows(experiment: Experiment): Generator<Field[]> {
  const { streams, units } = experiment;
  const origin = originColumns(experiment);
  const columns = streams.map(({ tally }) => tally.tracks.columns(units));
  // Without a frame, the table still has the columns that every summary has.
  const names = streams.length
    ? [...new Set(columns.flat().map(({ name }) => name))]
    : ["track_id", "cycle_h"];
  yield [...origin.names, ...names];
  for (const [index, stream] of streams.entries()) {
    const own = names.map((name) => columns[index].find((column) => column.name === name));
    const tracks = [...stream.tally.tracks.tracks.values()].sort((a, b) => a.track_id - b.track_id);
    for (const track of tracks)
      yield [...origin.of(stream), ...own.map((column) => column?.of(track) ?? null)];
  }
}

export function writeRows(path: string, rows: Iterable<Field[]>): Promise<void> {
  function* lines(): Generator<string> {
    for (const row of rows) yield csvLine(row);
  }
  return writeText(path, lines());
}

export function appendRows(path: string, rows: readonly Field[][]): Promise<void> {
  return appendFile(path, rows.map(csvLine).join(""));
}

export function writeSummary([path]: string[], experiment: Experiment): Promise<void> {
  return writeRows(path, summaryRows(experiment));
}

export async function writeCurves([ofFrames, ofWells]: string[], experiment: Experiment): Promise<void> {
  await writeRows(ofFrames, frameRows(experiment));
  const { wells, units } = experiment.analysis(false);
  const measures = MEASURES.map((name) => columnName(name, unitOf(name, units)));
  await writeRows(ofWells, [
    ["well", "condition", "doubtful", "tracks", "divisions", "cycles", ...measures, "doubling_r2"],
    ...wells.map((well) => [
      ...[well.name, well.condition, String(well.doubtful), well.tracks, well.divisions, well.cycles],
      ...MEASURES.map((name) => well.measures[name]),
      well.growth?.r2,
    ]),
  ]);
}

function* frameRows(experiment: Experiment): Generator<Field[]> {
  const { streams, units } = experiment;
  const origin = originColumns(experiment);
  const rates = (["division_rate", "confluence", "speed"] as const).map((name) =>
    columnName(name, unitOf(name, units)),
  );
  yield [
    ...origin.names,
    "t",
    columnName("time", unitOf("median_cycle", units)),
    "cells",
    "divisions",
    ...rates,
  ];
  for (const stream of streams) {
    for (const { t, time, cells, divisions, exposure, confluence, path, pathTime } of stream.tally.frames) {
      const values = [time, cells, divisions, divisions / exposure, confluence, path / pathTime];
      yield [...origin.of(stream), t, ...values.map(known)];
    }
  }
}
