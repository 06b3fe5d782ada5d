import * as zarr from "zarrita";
import { bytesOf } from "../../../protocol/arrays.js";
import { hasMasks } from "../../core/layout.js";
import { type Column, columnsOf, inBatches, linksOf, type Row, rowsOf } from "./columns.js";
import { writeFiles } from "./labels.js";
import { compressChunk, omeUnit, ZSTD_CODECS } from "./ome-zarr.js";
import { type Recording, surveyOf } from "./recording.js";

const CHUNK_ROWS = 65_536;
/** The graph itself says these. */
const IMPLIED = ["id", "parent_id", "confidence"];

interface Table {
  root: "nodes" | "edges";
  rows: Iterable<Row>;
  ids(row: Row): number[];
  idShape: number[];
  props: (Column & { identifier: string })[];
}

/** The Graph Exchange File Format, version 1, on Zarr 3. Coordinates are pixels and frames, and each axis has its scale. */
export async function writeGeff(path: string, recording: Recording): Promise<void> {
  const { scale, unit, dimensions } = recording.header;
  const columns = columnsOf(recording);
  const nodeProps = withIdentifiers(columns.filter(({ name }) => !IMPLIED.includes(name)));
  const edgeProps = withIdentifiers(columns.filter(({ name }) => name === "confidence"));
  const metadataOf = (props: Table["props"]): object =>
    Object.fromEntries(
      props.map(({ identifier, name, integer }) => [
        identifier,
        { identifier, name, dtype: integer ? "int64" : "float64", varlength: false },
      ]),
    );
  const { interval } = surveyOf(recording);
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
  const tables: Table[] = [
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

/** A property is a folder, so its identifier is made safe and distinct on any file system. Its name stays as it is. */
function withIdentifiers(columns: Column[]): Table["props"] {
  const taken = new Set<string>();
  return columns.map((column) => {
    let identifier =
      column.name
        .replace(/[^\p{L}\p{N}_-]/gu, "_")
        .replace(/^_+/, "")
        .slice(0, 60) || "feature";
    while (taken.has(identifier.toLowerCase())) identifier += "_";
    taken.add(identifier.toLowerCase());
    return { ...column, identifier };
  });
}

async function writeTable(
  path: string,
  geff: zarr.Group<Map<string, Uint8Array>>,
  { root, rows, ids, idShape, props }: Table,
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
