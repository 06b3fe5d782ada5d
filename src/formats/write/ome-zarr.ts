import { compress, init } from "@bokuweb/zstd-wasm";
import * as zarr from "zarrita";
import { bytesOf, type DataType, type NdArray, sizeOf } from "../../../protocol/arrays.js";
import type { Header } from "../../core/header.js";

const CHUNK_PIXELS = 2 ** 22;

const UNITS: Record<string, string> = {
  nm: "nanometer",
  um: "micrometer",
  µm: "micrometer",
  μm: "micrometer",
  micron: "micrometer",
  mm: "millimeter",
};

let zstdReady: Promise<void> | undefined;

/** The OME-Zarr name of a unit of length, where it has one. */
export function omeUnit(unit: string | undefined): string | undefined {
  return unit && Object.hasOwn(UNITS, unit)
    ? UNITS[unit]
    : Object.values(UNITS).find((name) => name === unit);
}

/** Whole rows or whole planes, so that a chunk is one stretch of the frame's memory. */
function chunkShapeOf(shape: readonly number[]): number[] {
  return shape.map((length, axis) => {
    const most = Math.max(1, Math.floor(CHUNK_PIXELS / sizeOf(shape.slice(axis + 1))));
    return Math.ceil(length / Math.ceil(length / most));
  });
}

/** An OME-Zarr 0.5 image over time. Labels have no channel axis. */
export interface ZarrImage {
  header: Header;
  dtype: DataType;
  frames: number;
  channels?: number;
  /** Seconds per frame. */
  interval?: number;
}

/** The two metadata files, by path within the image. */
export async function encodeMetadata({
  header,
  dtype,
  frames,
  channels,
  interval,
}: ZarrImage): Promise<Map<string, Uint8Array>> {
  const shape = header.shape as number[];
  const channel = <T>(value: T): T[] => (channels ? [value] : []);
  const space = ["z", "y", "x"]
    .slice(-shape.length)
    .map((name) => ({ name, type: "space", unit: omeUnit(header.unit) }));
  const axes = [
    { name: "t", type: "time", unit: interval && "second" },
    ...channel({ name: "c", type: "channel" }),
    ...space,
  ];
  const scale = [interval ?? 1, ...channel(1), ...(header.scale ?? shape.map(() => 1))];
  const files = new Map<string, Uint8Array>();
  const root = await zarr.create(zarr.root(files), {
    attributes: {
      ome: {
        version: "0.5",
        multiscales: [
          { axes, datasets: [{ path: "0", coordinateTransformations: [{ type: "scale", scale }] }] },
        ],
        ...(!channels && { "image-label": {} }),
      },
    },
  });
  await zarr.create(root.resolve("0"), {
    shape: [frames, ...channel(channels as number), ...shape],
    chunkShape: [1, ...channel(1), ...chunkShapeOf(shape)],
    // One flat folder, so that a frame costs no new folders.
    chunkSeparator: ".",
    dtype,
    dimensionNames: axes.map(({ name }) => name),
    codecs: ZSTD_CODECS,
  });
  return files;
}

export const ZSTD_CODECS = [
  { name: "bytes", configuration: { endian: "little" } },
  { name: "zstd", configuration: { level: 1, checksum: false } },
];

/**
 * A chunk of `size` bytes, filled up with zeros. Chunks are not written through zarrita, whose codecs take ten
 * times as long as the compression to copy their input.
 */
export async function compressChunk(bytes: Uint8Array, size: number): Promise<Uint8Array> {
  zstdReady ??= init();
  await zstdReady;
  return compress(bytes.length < size ? Buffer.concat([bytes], size) : bytes, 1);
}

/** One array's chunk files, by path within the image; `place` is its time and, in an image, its channel. */
export async function* encodeChunks(
  place: number[],
  { data, shape }: NdArray,
  only?: string,
): AsyncGenerator<[string, Uint8Array]> {
  const bytes = bytesOf(data);
  const chunk = chunkShapeOf(shape);
  const chunkBytes = sizeOf(chunk) * data.BYTES_PER_ELEMENT;
  const counts = shape.map((length, axis) => Math.ceil(length / chunk[axis]));
  for (let index = 0; index < sizeOf(counts); index++) {
    const coordinates = counts.map(
      (count, axis) => Math.floor(index / sizeOf(counts.slice(axis + 1))) % count,
    );
    const start =
      coordinates.reduce((pixel, at, axis) => pixel * shape[axis] + at * chunk[axis], 0) *
      data.BYTES_PER_ELEMENT;
    const file = `/0/c.${[...place, ...coordinates].join(".")}`;
    // A chunk at the edge is filled up with whatever follows, which readers ignore.
    if ((only ?? file) === file)
      yield [file, await compressChunk(bytes.subarray(start, start + chunkBytes), chunkBytes)];
  }
}
