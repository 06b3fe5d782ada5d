import { compress } from "@bokuweb/zstd-wasm";
import * as zarr from "zarrita";
import { bytesOf, type DataType, type NdArray, sizeOf } from "../../../protocol/arrays.js";
import type { Header } from "../../core/header.js";
import { loadZstd } from "../tiff/zstd.js";

/** Chosen so that a camera frame of 2048×2048 is one chunk. */
const MAX_CHUNK_PIXELS = 2 ** 22;
/** A fast level is chosen, because frames are compressed while the stream is live. */
const ZSTD_LEVEL = 1;

/** Green, magenta, cyan, yellow, red and blue. */
const CHANNEL_COLOURS = ["00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF"];

const UNITS: Record<string, string> = {
  nm: "nanometer",
  um: "micrometer",
  µm: "micrometer",
  μm: "micrometer",
  micron: "micrometer",
  mm: "millimeter",
};

/** The OME-Zarr name of a unit of length, where it has one. */
export function omeUnit(unit: string | undefined): string | undefined {
  return unit && Object.hasOwn(UNITS, unit)
    ? UNITS[unit]
    : Object.values(UNITS).find((name) => name === unit);
}

/** A chunk holds whole rows or whole planes, so that it is one contiguous range of the frame's memory. */
function chunkShapeOf(shape: readonly number[]): number[] {
  return shape.map((length, axis) => {
    const maxLength = Math.max(1, Math.floor(MAX_CHUNK_PIXELS / sizeOf(shape.slice(axis + 1))));
    const count = Math.ceil(length / maxLength);
    return Math.ceil(length / count);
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
  /** The values that are shown as black and white in each channel. With them, the channels get their names. */
  ranges?: [low: number, high: number][];
}

/** Encodes the two metadata files, keyed by their paths within the image. */
export async function encodeMetadata({
  header,
  dtype,
  frames,
  channels,
  interval,
  ranges,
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
        ...(ranges && { omero: { channels: describeChannels(header, ranges) } }),
      },
    },
  });
  await zarr.create(root.resolve("0"), {
    shape: [frames, ...channel(channels as number), ...shape],
    chunkShape: [1, ...channel(1), ...chunkShapeOf(shape)],
    // All chunks go in one folder, so that writing a frame creates no folders.
    chunkSeparator: ".",
    dtype,
    dimensionNames: axes.map(({ name }) => name),
    codecs: ZSTD_CODECS,
  });
  return files;
}

function describeChannels({ channels }: Header, ranges: [number, number][]): object[] {
  return ranges.map(([start, end], index) => ({
    label: channels?.[index] ?? String(index),
    color: ranges.length === 1 ? "FFFFFF" : CHANNEL_COLOURS[index % CHANNEL_COLOURS.length],
    active: true,
    window: { start, end, min: start, max: end },
  }));
}

export const ZSTD_CODECS = [
  { name: "bytes", configuration: { endian: "little" } },
  { name: "zstd", configuration: { level: ZSTD_LEVEL, checksum: false } },
];

/**
 * Pads a chunk with zeros to `size` bytes, and compresses it. Chunks are not written through zarrita, whose
 * codecs take ten times as long to copy their input as the compression takes.
 */
export async function compressChunk(bytes: Uint8Array, size: number): Promise<Uint8Array> {
  await loadZstd();
  return compress(bytes.length < size ? Buffer.concat([bytes], size) : bytes, ZSTD_LEVEL);
}

/**
 * Yields one array's chunk files, with their paths within the image. `leading` is the array's time index,
 * followed in an image by its channel. With `only`, just the file of that path is made.
 */
export async function* encodeChunks(
  leading: number[],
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
    const file = `/0/c.${[...leading, ...coordinates].join(".")}`;
    // A chunk at the edge is padded with the bytes that follow it, which readers ignore.
    if (only === undefined || only === file)
      yield [file, await compressChunk(bytes.subarray(start, start + chunkBytes), chunkBytes)];
  }
}
