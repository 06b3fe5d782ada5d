import * as zarr from "zarrita";
import { bytesOf } from "../../../protocol/arrays.js";
import { hasMasks } from "../../core/layout.js";
import { type Column, columnsOf, inBatches, linksOf, type Row, rowsOf } from "./columns.js";
import { writeFiles } from "./labels.js";
import { compressChunk, omeUnit, ZSTD_CODECS } from "./ome-zarr.js";
import { type Recording, surveyOf } from "./recording.js";

/** Chosen so that a chunk of 64-bit values is 512 KiB before compression. */
const CHUNK_ROWS = 65_536;
/** Chosen so that a folder's name stays within the usual limit of 255 bytes, at up to 4 bytes a character. */
const MAX_IDENTIFIER_LENGTH = 60;
/** These columns are not node properties, because the node IDs and the edges already hold them. */
const GRAPH_COLUMNS = ["id", "parent_id", "confidence"];

interface GraphTable {
  root: "nodes" | "edges";
  rows: Iterable<Row>;
  ids(row: Row): number[];
  idShape: number[];
  props: (Column & { identifier: string })[];
}

/**
 * Writes the Graph Exchange File Format, version 1, on Zarr 3. Coordinates are in pixels and frames, and each
 * axis states its scale.
 */
export async function writeGeff(path: string, recording: Recording): Promise<void> {
  const { scale, unit, dimensions } = recording.header;
  const columns = columnsOf(recording);
  const nodeProps = withIdentifiers(columns.filter(({ name }) => !GRAPH_COLUMNS.includes(name)));
  const edgeProps = withIdentifiers(columns.filter(({ name }) => name === "confidence"));
  const metadataOf = (props: GraphTable["props"]): object =>
    Object.fromEntries(
      props.map(({ identifier, name, integer }) => [
        identifier,
        { identifier, name, dtype: integer ? "int64" : "float64", varlength: false },
      ]),
    );
  const { interval } = await surveyOf(recording);
  const geff = {
    geff_version: "1.3",
    directed: true,
    axes: [
      { name: "t", type: "time", unit: "frame", scale: interval, scaled_unit: interval && "second" },
      ...["z", "y", "x"].slice(-dimensions).map((name, axis) => ({
        name,
        type: "space",
        unit: "pixel",
        scale: scale?.[axis],
        scaled_unit: scale && omeUnit(unit),
      })),
    ],
    node_props_metadata: metadataOf(nodeProps),
    edge_props_metadata: metadataOf(edgeProps),
    track_node_props: { tracklet: "track_id", lineage: "lineage_id" },
    related_objects: hasMasks(recording)
      ? [{ type: "labels", path: "../labels.ome.zarr/0", node_prop: "track_id" }]
      : undefined,
  };

  const files = new Map<string, Uint8Array>();
  const root = await zarr.create(zarr.root(files), { attributes: { geff } });
  const tables: GraphTable[] = [
    { root: "nodes", rows: rowsOf(recording), ids: ({ id }) => [id], idShape: [], props: nodeProps },
    {
      root: "edges",
      rows: linksOf(recording),
      ids: ({ parent_id, id }) => [parent_id, id],
      idShape: [2],
      props: edgeProps,
    },
  ];
  for (const table of tables) await writeTable(path, root, table);
  await writeFiles(path, files);
}

/**
 * A property is stored as a folder, so it gets an identifier that is safe and distinct on any file system.
 * Its name is unchanged.
 */
function withIdentifiers(columns: Column[]): GraphTable["props"] {
  const taken = new Set<string>();
  return columns.map((column) => {
    let identifier =
      column.name
        .replace(/[^\p{L}\p{N}_-]/gu, "_")
        .replace(/^_+/, "")
        .slice(0, MAX_IDENTIFIER_LENGTH) || "feature";
    while (taken.has(identifier.toLowerCase())) identifier += "_";
    taken.add(identifier.toLowerCase());
    return { ...column, identifier };
  });
}

async function writeTable(
  path: string,
  geff: zarr.Group<Map<string, Uint8Array>>,
  { root, rows, ids, idShape, props }: GraphTable,
): Promise<void> {
  const arrays = [
    { name: `${root}/ids`, dtype: "uint64" as const, tail: idShape, of: ids },
    ...props.map(({ identifier, integer, of }) => ({
      name: `${root}/props/${identifier}/values`,
      dtype: integer ? ("int64" as const) : ("float64" as const),
      tail: [],
      of: (row: Row) => [of(row)],
    })),
  ];
  let count = 0;
  for (const batch of inBatches(rows, CHUNK_ROWS)) {
    for (const { name, dtype, tail, of } of arrays) {
      const values = batch.flatMap(of);
      const bytes = bytesOf(
        dtype === "float64" ? new Float64Array(values) : BigInt64Array.from(values, BigInt),
      );
      const key = ["c", count / CHUNK_ROWS, ...tail.map(() => 0)].join("/");
      await writeFiles(path, [
        [`${name}/${key}`, await compressChunk(bytes, (CHUNK_ROWS * bytes.length) / batch.length)],
      ]);
    }
    count += batch.length;
  }
  for (const group of [
    root,
    `${root}/props`,
    ...props.map(({ identifier }) => `${root}/props/${identifier}`),
  ])
    await zarr.create(geff.resolve(group));
  for (const { name, dtype, tail } of arrays) {
    await zarr.create(geff.resolve(name), {
      shape: [count, ...tail],
      chunkShape: [CHUNK_ROWS, ...tail],
      dtype,
      fillValue: 0 as never,
      codecs: ZSTD_CODECS,
    });
  }
}
