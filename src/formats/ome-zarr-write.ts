import * as zarr from "zarrita";
import { dataTypeOf, type NdArray, sizeOf } from "../../protocol/arrays.js";
import type { Header } from "../header.js";

const CHUNK_SIDE = 2048;
const CHUNK_VOXELS = 2 ** 22;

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

export interface TimePoint {
  /** The place on the time axis, which becomes one longer than this. */
  index: number;
  /** One array per channel. */
  arrays: NdArray[];
  /** Labels have no channel axis. */
  kind: "image" | "labels";
}

/**
 * The files that add a time point to an OME-Zarr 0.5 image, by path within it. Chunks come before metadata,
 * so that a reader never sees a time point that is not yet there.
 */
export async function encodeTimePoint(
  header: Header,
  { index, arrays, kind }: TimePoint,
): Promise<[string, Uint8Array][]> {
  const shape = [...arrays[0].shape];
  const channel = <T>(value: T): T[] => (kind === "image" ? [value] : []);
  const plane = shape.slice(-2).map((length) => Math.ceil(length / Math.ceil(length / CHUNK_SIDE)));
  const slab = shape
    .slice(0, -2)
    .map((depth) => Math.ceil(depth / Math.ceil((depth * sizeOf(plane)) / CHUNK_VOXELS)));
  const space = ["z", "y", "x"]
    .slice(-shape.length)
    .map((name) => ({ name, type: "space", unit: omeUnit(header.unit) }));
  const axes = [{ name: "t", type: "time" }, ...channel({ name: "c", type: "channel" }), ...space];
  const scale = [1, ...channel(1), ...(header.scale ?? shape.map(() => 1))];

  const files = new Map<string, Uint8Array>();
  const root = await zarr.create(zarr.root(files), {
    attributes: {
      ome: {
        version: "0.5",
        multiscales: [
          { axes, datasets: [{ path: "0", coordinateTransformations: [{ type: "scale", scale }] }] },
        ],
        ...(kind === "labels" && { "image-label": {} }),
      },
    },
  });
  const typesize = arrays[0].data.BYTES_PER_ELEMENT;
  const array = await zarr.create(root.resolve("0"), {
    shape: [index + 1, ...channel(arrays.length), ...shape],
    chunkShape: [1, ...channel(1), ...slab, ...plane],
    // One flat folder, so that a frame costs no new folders.
    chunkSeparator: ".",
    dtype: dataTypeOf(arrays[0].data),
    dimensionNames: axes.map(({ name }) => name),
    codecs: [
      { name: "bytes", configuration: { endian: "little" } },
      {
        name: "blosc",
        configuration: { cname: "lz4", clevel: 1, shuffle: "noshuffle", typesize, blocksize: 0 },
      },
    ],
  });
  const stride = shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
  for (const [at, { data }] of arrays.entries()) {
    await zarr.set(array, [index, ...channel(at), ...shape.map(() => null)], {
      data,
      shape,
      stride,
    } as zarr.Chunk<"uint8">);
  }
  return [...files].sort(([a], [b]) => Number(a.endsWith("zarr.json")) - Number(b.endsWith("zarr.json")));
}
