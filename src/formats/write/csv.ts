import { appendFile } from "node:fs/promises";
import { csvLine } from "../../../protocol/csv.js";
import { rowsOf, type TableColumn, tableColumnsOf, writeText } from "./columns.js";
import type { Recording, Source } from "./recording.js";

function* linesOf(recording: Recording, columns: (Pick<TableColumn, "of"> | undefined)[]): Generator<string> {
  for (const row of rowsOf(recording)) yield csvLine(columns.map((column) => column?.of(row)));
}

export function writeCsv(path: string, recording: Recording): Promise<void> {
  const columns = tableColumnsOf(recording);
  function* lines(): Generator<string> {
    yield csvLine(columns.map(({ name }) => name));
    yield* linesOf(recording, columns);
  }
  return writeText(path, lines());
}

/** One table of all positions, with the columns of any of them, and then the position. */
export async function writePlateCsv(path: string, sources: Source[]): Promise<void> {
  const names = new Set<string>();
  for (const source of sources)
    for (const { name } of await source.read(async (recording) => tableColumnsOf(recording))) names.add(name);
  // Points may have brought a column of this name.
  await appendFile(path, csvLine([...names, names.has("position") ? "plate_position" : "position"]));
  for (const { name, position = name, read } of sources) {
    await read((recording) => {
      const own = tableColumnsOf(recording);
      const columns = [...names].map((wanted) => own.find((column) => column.name === wanted));
      return writeText(path, linesOf(recording, [...columns, { of: () => position }]), "a");
    });
  }
}
