import { stat } from "node:fs/promises";
import { join } from "node:path";
import FileSystemStore from "@zarrita/storage/fs";
import * as zarr from "zarrita";
import { ARRAY_TYPES, type DataType, formatShape, type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { validate } from "../../../protocol/validate.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { fileError } from "../errors.js";
import { isUrl } from "../folders/list.js";
import type { Progress, Selection, Stack } from "../images/stack.js";
import { inSeconds, positive, voxelSize } from "../units.js";
import { omeSchema, withMetadataChecks } from "./zarr-metadata.js";

// biome-ignore lint/suspicious/noExplicitAny: the shape is the file's
type Json = Record<string, any>;
type ZarrArray = zarr.Array<zarr.DataType, zarr.Readable>;

export interface ZarrOptions {
  /** Whether to look for an image's labels instead of the image. */
  labels: boolean;
  /** Read the pyramid level with this height and width. If there is none, the finest level is read. */
  plane?: readonly number[];
}

/** The most chunks that one frame may have. It is enough for the largest frame in chunks of 64×64. */
const MAX_CHUNKS = 2 ** 18;
/** Chosen well below the usual limit on a process's open files. */
const MAX_OPEN_CHUNKS = 64;
/**
 * A chunk is decoded into one buffer. The limit of 2 GiB is chosen to refuse corrupt sizes before that is
 * allocated.
 */
const MAX_CHUNK_BYTES = 2 ** 31;

const LETTERS: Record<string, string> = {
  t: "T",
  time: "T",
  c: "C",
  channel: "C",
  z: "Z",
  y: "Y",
  x: "X",
  p: "P",
  position: "P",
};

function childPath(path: string, name: string): string {
  if (!isUrl(path)) return join(path, name);
  const url = new URL(path);
  url.pathname = `${url.pathname.replace(/\/$/, "")}/${name}`;
  return url.href;
}

function storeAt(path: string): zarr.Readable {
  return withMetadataChecks(isUrl(path) ? new zarr.FetchStore(path) : new FileSystemStore(path), path);
}

/** Runs `work`, and turns any failure into an error that names this path. */
async function withPathInErrors<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof CellwireError) throw error;
    if (zarr.isZarritaError(error, "NotFoundError"))
      throw fileError(path, "there is no Zarr array or group there");
    const cause = (error as Error).cause;
    throw fileError(
      path,
      `it is unreachable, cut off or corrupt (${messageOf(error)}${cause ? `: ${messageOf(cause)}` : ""})`,
    );
  }
}

function openNode(path: string): Promise<ZarrArray | zarr.Group<zarr.Readable>> {
  return withPathInErrors(path, () => zarr.open(storeAt(path)));
}

/** Opens a plain array, an OME-Zarr 0.4 or 0.5 image or its labels, a plate, or a bioformats2raw series. */
export function openZarr(path: string, wanted: ZarrOptions): Promise<Stack[]> {
  return withPathInErrors(path, async () => {
    const node = await openNode(path);
    if (node.kind === "array") return [await stackOf(path, node)];
    const ome: Json = node.attrs?.ome ?? node.attrs ?? {};
    validate(omeSchema, ome, "bad_file", `cannot read ${path}: its OME metadata is corrupt`);
    const positions = async (names: string[]): Promise<Stack[]> => {
      const stacks: Stack[] = [];
      for (const name of names) {
        for (const stack of await openZarr(childPath(path, name), wanted)) {
          stacks.push({
            ...stack,
            position: [name.replace("/", ""), stack.position].filter(Boolean).join("_"),
          });
        }
      }
      return stacks;
    };
    const parts = ome.plate?.wells ?? ome.well?.images;
    if (parts) return positions(parts.map((part: Json) => part.path));
    if (ome["bioformats2raw.layout"]) {
      const names: string[] = [];
      while (await openNode(childPath(path, String(names.length))).catch(() => undefined))
        names.push(String(names.length));
      return positions(names);
    }

    const inner =
      wanted.labels && !ome["image-label"] && !ome.labels
        ? await openNode(childPath(path, "labels")).catch(() => undefined)
        : undefined;
    if (inner) return openZarr(childPath(path, "labels"), wanted);
    if (ome.labels?.length === 1) return openZarr(childPath(path, ome.labels[0]), wanted);
    if (ome.labels)
      throw fileError(path, `it holds the labels ${ome.labels.join(", ")}; add the name of one to the path`);
    if (!ome.multiscales?.[0]?.datasets?.length)
      throw fileError(path, "it is a group without an OME image; add an array's name to the path");
    return [await openImage(path, ome, wanted)];
  });
}

async function openImage(
  path: string,
  { multiscales: [{ axes, datasets, coordinateTransformations }], omero }: Json,
  { plane }: ZarrOptions,
): Promise<Stack> {
  let chosen: { dataset: Json; array: ZarrArray } | undefined;
  for (const dataset of plane ? datasets : datasets.slice(0, 1)) {
    const array = await openNode(childPath(path, dataset.path));
    if (array.kind !== "array") throw fileError(path, `its level "${dataset.path}" is not an array`);
    const fits = plane && formatShape(array.shape.slice(-2)) === formatShape(plane);
    if (fits || !chosen) chosen = { dataset, array };
    if (fits) break;
  }
  const { dataset, array } = chosen as NonNullable<typeof chosen>;
  const described: Json[] = (axes ?? [..."tczyx"]).map((axis: Json | string) =>
    typeof axis === "string" ? { name: axis } : axis,
  );
  const names = described.map(({ name, type }) => (type === "time" || type === "channel" ? type : name));
  const stack = await stackOf(childPath(path, dataset.path), array, names);
  const scales = [...(dataset.coordinateTransformations ?? []), ...(coordinateTransformations ?? [])].filter(
    ({ scale }) => scale,
  );
  const along = (letter: string): [number | undefined, string] => {
    const axis = stack.axes.indexOf(letter);
    return [
      axis < 0 ? undefined : scales.reduce((length, { scale }) => length * scale[axis], 1),
      described[axis]?.unit,
    ];
  };
  return {
    ...stack,
    format: "OME-Zarr",
    ...voxelSize({ z: along("Z"), y: along("Y"), x: along("X") }),
    interval: positive(inSeconds(...along("T"))),
    channels: omero?.channels?.map(({ label }: Json) => String(label ?? "")),
  };
}

async function stackOf(path: string, array: ZarrArray, given?: string[]): Promise<Stack> {
  const { shape } = array;
  const dtype = array.dtype === "bool" ? "uint8" : array.dtype;
  if (!Object.hasOwn(ARRAY_TYPES, dtype)) throw fileError(path, `its type, ${dtype}, is not supported`);
  if (shape.length < 2) throw fileError(path, "it has fewer than two axes");
  const chunkBytes = sizeOf(array.chunks) * ARRAY_TYPES[dtype as DataType].BYTES_PER_ELEMENT;
  if (!(chunkBytes >= 1 && chunkBytes <= MAX_CHUNK_BYTES))
    throw fileError(path, `its chunks of ${formatShape(array.chunks)} are empty or too large`);
  const store = storeAt(path);
  const metadata: Json = JSON.parse(
    new TextDecoder().decode((await store.get("/zarr.json")) ?? (await store.get("/.zarray"))),
  );
  const names: (string | null)[] = given ?? metadata.dimension_names ?? array.attrs?._ARRAY_DIMENSIONS ?? [];
  const letters = shape
    .map((_, axis) => String(names[axis]).toLowerCase())
    .map((name) => (Object.hasOwn(LETTERS, name) ? LETTERS[name] : "?"))
    .join("");
  const checked = zarr.extendArray(array, refuseShortChunks) as ZarrArray;
  return {
    path,
    format: "Zarr",
    axes: letters.includes("Y") && letters.includes("X") ? letters : `${letters.slice(0, -2)}YX`,
    sizes: shape,
    dtype: dtype as DataType,
    read: (at, order) =>
      withPathInErrors(path, async () => {
        if (sizeOf(shape.filter((_, axis) => at[axis] === null)) > MAX_FRAME_PIXELS)
          throw fileError(path, `its shape, ${formatShape(shape)}, is too large`);
        const chunks = sizeOf(
          shape.map((size, axis) => (at[axis] === null ? Math.ceil(size / array.chunks[axis]) : 1)),
        );
        if (chunks > MAX_CHUNKS)
          throw fileError(path, `a frame has ${chunks} chunks, over the limit of ${MAX_CHUNKS}; rechunk it`);
        return inOrder((await zarr.get(checked, at, { createQueue })) as zarr.Chunk<zarr.DataType>, order);
      }),
    progress: (at) => progressOf(path, store, metadata, at),
  };
}

/**
 * Makes a queue that reads a limited number of chunks at a time. zarrita's own queue opens all of them at
 * once.
 */
function createQueue(): { add(task: () => Promise<void>): void; onIdle(): Promise<undefined[]> } {
  const tasks: (() => Promise<void>)[] = [];
  let next = 0;
  const work = async (): Promise<undefined> => {
    while (next < tasks.length) await tasks[next++]();
  };
  return {
    add: (task) => void tasks.push(task),
    onIdle: () => Promise.all(Array.from({ length: MAX_OPEN_CHUNKS }, work)).finally(() => tasks.splice(0)),
  };
}

/** An uncompressed chunk that is cut off would otherwise read as zeros. */
const refuseShortChunks = zarr.defineArrayExtension((array) => ({
  async getChunk(coordinates, options) {
    const chunk = await array.getChunk(coordinates, options);
    if (chunk.data.length !== sizeOf(chunk.shape))
      throw new Error(`chunk ${coordinates.join(".")} has the wrong size`);
    return chunk;
  },
}));

/**
 * Rearranges a chunk's values into row-major order of the axes in `order`, whatever their order in the array
 * and in memory.
 */
function inOrder({ data, shape, stride }: zarr.Chunk<zarr.DataType>, order: number[]): NdArray["data"] {
  const values = (
    data instanceof zarr.BoolArray ? new Uint8Array(data.buffer, data.byteOffset, data.length) : data
  ) as Uint8Array;
  // The chunk has only the selected axes, so an axis's index in it is its rank among them.
  const ranks = order.map((axis) => order.filter((other) => other < axis).length);
  const lengths = ranks.map((rank) => shape[rank]);
  const steps = ranks.map((rank) => stride[rank]);
  if (order.length === 2) {
    // Treat a plane as a volume of depth 1.
    lengths.unshift(1);
    steps.unshift(0);
  }
  const planesAreRowMajor = steps[2] === 1 && steps[1] === lengths[2];
  if (planesAreRowMajor && (lengths[0] === 1 || steps[0] === lengths[1] * lengths[2])) return values;
  const ordered = values.slice();
  for (let z = 0, at = 0; z < lengths[0]; z++) {
    for (let y = 0; y < lengths[1]; y++)
      for (let x = 0; x < lengths[2]; x++) ordered[at++] = values[z * steps[0] + y * steps[1] + x * steps[2]];
  }
  return ordered;
}

/**
 * Says how far a frame has been written. It is known to be whole only if all its chunks exist and none spans
 * several frames, because writers omit chunks of zeros and fill shared chunks bit by bit.
 */
async function progressOf(
  path: string,
  store: zarr.Readable,
  metadata: Json,
  at: Selection,
): Promise<Progress> {
  const chunk: number[] = metadata.chunks ?? metadata.chunk_grid.configuration.chunk_shape;
  const modern = metadata.chunk_key_encoding?.name === "default";
  const separator =
    metadata.dimension_separator ??
    metadata.chunk_key_encoding?.configuration?.separator ??
    (modern ? "/" : ".");
  let keys: (string | number)[][] = [modern ? ["c"] : []];
  for (const [axis, index] of at.entries()) {
    const chunkIndices =
      index === null
        ? Array.from({ length: Math.ceil(metadata.shape[axis] / chunk[axis]) }, (_, i) => i)
        : [Math.floor(index / chunk[axis])];
    keys = keys.flatMap((prefix) => chunkIndices.map((chunkIndex) => [...prefix, chunkIndex]));
  }
  const stamps: string[] = [];
  for (const key of keys.map((parts) => parts.join(separator))) {
    const file = isUrl(path) ? undefined : await stat(join(path, key)).catch(() => undefined);
    const size = isUrl(path) ? (await store.get(`/${key}`))?.length : file?.size;
    if (size !== undefined) stamps.push(`${key} ${size} ${file?.mtimeMs}`);
  }
  return {
    stamp: stamps.join(),
    whole: stamps.length === keys.length && at.every((index, axis) => index === null || chunk[axis] === 1),
  };
}
