import { setImmediate } from "node:timers/promises";
import { fileWriter, ParquetWriter, schemaFromColumnData } from "hyparquet-writer";
import { inBatches, type Row, rowsOf, tableColumnsOf } from "./columns.js";
import type { Recording } from "./recording.js";

/** A row group is held in memory while it is written. The size is chosen to keep that small. */
const ROWS_PER_GROUP = 16_384;

function nullIfNaN(value: number): number | null {
  return Number.isNaN(value) ? null : value;
}

export async function writeParquet(path: string, recording: Recording): Promise<void> {
  const columns = tableColumnsOf(recording);
  const dataOf = (rows: Row[]): Parameters<ParquetWriter["write"]>[0]["columnData"] =>
    columns.map((column) => {
      const { name } = column;
      if (!("integer" in column))
        return { name, type: "STRING", nullable: true, data: rows.map((row) => column.of(row) ?? null) };
      const { integer, of } = column;
      const data = rows.map((row) => (integer ? BigInt(of(row)) : nullIfNaN(of(row))));
      return { name, type: integer ? "INT64" : "DOUBLE", nullable: !integer, data };
    });
  const writer = new ParquetWriter({
    writer: fileWriter(path),
    schema: schemaFromColumnData({ columnData: dataOf([]) }),
  });
  for (const rows of inBatches(rowsOf(recording), ROWS_PER_GROUP)) {
    await writer.write({ columnData: dataOf(rows), rowGroupSize: ROWS_PER_GROUP });
    // The writer is synchronous, and Ctrl-C needs a turn.
    await setImmediate();
  }
  await writer.finish();
}
