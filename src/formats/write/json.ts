import { columnsOf, linksOf, type Row, rowsOf, textColumnsOf, writeText } from "./columns.js";
import type { Recording } from "./recording.js";

/**
 * Writes networkx's node-link format. The links are written under both "edges" and "links", because networkx
 * versions differ in which they read.
 */
export function writeJson(path: string, recording: Recording): Promise<void> {
  const columns = [...columnsOf(recording), ...textColumnsOf(recording)];
  const { shape, scale, unit } = recording.header;
  function* list(key: string, rows: Iterable<Row>, item: (row: Row) => object): Generator<string> {
    yield `,\n"${key}": [`;
    let separator = "\n";
    for (const row of rows) {
      yield separator + JSON.stringify(item(row));
      separator = ",\n";
    }
    yield "]";
  }
  function* parts(): Generator<string> {
    yield `{"directed": true, "multigraph": false, "graph": ${JSON.stringify({ shape, scale, unit })}`;
    yield* list("nodes", rowsOf(recording), (row) =>
      Object.fromEntries(columns.map(({ name, of }) => [name, of(row)])),
    );
    for (const key of ["edges", "links"]) {
      yield* list(key, linksOf(recording), ({ parent_id, id, confidence }) => ({
        source: parent_id,
        target: id,
        confidence,
      }));
    }
    yield "}\n";
  }
  return writeText(path, parts());
}
