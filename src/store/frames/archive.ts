import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import FileSystemStore from "@zarrita/storage/fs";
import * as zarr from "zarrita";
import { bytesOf, dataTypeOf, type NdArray } from "../../../protocol/arrays.js";
import { decode } from "../../../protocol/codec.js";
import { asCellwireError } from "../../../protocol/errors.js";
import { fromWireFrame, type ListedFrame, listOf } from "../../../protocol/frames.js";
import type { WireFrame } from "../../../protocol/requests.js";
import type { Header } from "../../core/header.js";
import { numbersOf } from "../../core/numeric.js";
import { encodeChunks, encodeMetadata, type ZarrImage } from "../../formats/write/ome-zarr.js";
import { readFrame } from "../../pipeline/frame-source.js";
import { encodeAlone } from "../../pipeline/steps.js";
import type { ArchivedFrame } from "../db/log.js";
import { syncFolder, writeDurably } from "../files/durable.js";
import { type SpooledFrame, setAside } from "./spool.js";

interface Layer {
  name: string;
  kind: "image" | "labels";
  arrays: NdArray[];
}

/** Each pixel layer has an OME-Zarr of its own. */
function layersOf({ image, labels, foreground, contours }: ListedFrame): Layer[] {
  const layers: Layer[] = [
    { name: "image", kind: "image", arrays: listOf(image) },
    { name: "foreground", kind: "image", arrays: listOf(foreground) },
    { name: "contours", kind: "image", arrays: listOf(contours) },
    ...listOf(labels).map((array, i): Layer => ({ name: `labels-${i}`, kind: "labels", arrays: [array] })),
  ];
  return layers
    .filter(({ arrays }) => arrays.length > 0)
    .map((layer) => ({ ...layer, name: `${layer.name}.ome.zarr` }));
}

let widened = new Uint32Array(0);

/** Labels are kept as uint32, since their type may differ by frame. The result lasts until the next call. */
function asStored({ kind }: Layer, array: NdArray): NdArray {
  if (kind === "image") return array;
  if (widened.length !== array.data.length) widened = new Uint32Array(array.data.length);
  widened.set(numbersOf(array));
  return { ...array, data: widened };
}

/** A spooled frame, or the reason why its file is damaged. Such a file is set aside, so that it stops nothing. */
async function readOrSetAside(folder: string, spooled: SpooledFrame): Promise<WireFrame | string> {
  try {
    return readFrame(spooled);
  } catch (error) {
    const { code, message } = asCellwireError(error);
    if (code !== "bad_frame") throw error;
    await setAside(folder, spooled);
    return message;
  }
}

/** Compresses spooled frames into the stream's OME-Zarrs, and returns all of each but the pixels. */
export async function archiveFrames(
  folder: string,
  header: Header,
  spooled: SpooledFrame[],
): Promise<ArchivedFrame[]> {
  const archived: ArchivedFrame[] = [];
  const images = new Map<string, ZarrImage>();
  for (const file of spooled) {
    const { ordinal, t } = file;
    const arrived = file.arrived.unix;
    const frame = await readOrSetAside(folder, file);
    if (typeof frame === "string") {
      archived.push({ t, ordinal, arrived, rest: encodeAlone({ t }), damage: frame });
      continue;
    }
    for (const layer of layersOf(fromWireFrame(frame))) {
      const { name, kind, arrays } = layer;
      if (!images.has(name)) mkdirSync(join(folder, name, "0"), { recursive: true });
      for (const [channel, array] of arrays.entries()) {
        const chunks = encodeChunks(
          kind === "image" ? [ordinal, channel] : [ordinal],
          asStored(layer, array),
        );
        for await (const [file, bytes] of chunks)
          writeFileSync(join(folder, name, file), bytes, { flush: true });
      }
      const format =
        kind === "image"
          ? { dtype: dataTypeOf(arrays[0].data), channels: arrays.length }
          : { dtype: "uint32" as const };
      images.set(name, { header, frames: ordinal + 1, ...format });
    }
    const { time, stage, points, features } = frame;
    archived.push({ t, ordinal, arrived, rest: encodeAlone({ t, time, stage, points, features }) });
  }
  // The metadata comes last, so that a reader never sees a time point whose chunks are not whole.
  for (const [name, image] of images) {
    const fresh = !existsSync(join(folder, name, "zarr.json"));
    await syncFolder(join(folder, name, "0"));
    for (const [file, bytes] of await encodeMetadata(image)) {
      if (fresh || file !== "/zarr.json") await writeDurably(join(folder, name, file), bytes);
    }
    if (fresh) await syncFolder(folder);
  }
  return archived;
}

/** Where a frame is kept: still in the spool, or in the archive. */
export type StoredFrame = { path: string } | { ordinal: number; rest: Uint8Array };

/** Whether a frame message holds the same pixels and points as a stored frame. */
export async function matchesStored(
  folder: string,
  storedFrame: StoredFrame,
  message: Uint8Array,
): Promise<boolean> {
  const frame = fromWireFrame(decode(message) as WireFrame);
  const stored = fromWireFrame(
    "path" in storedFrame ? readFrame(storedFrame) : (decode(storedFrame.rest) as WireFrame),
  );
  const storedLayers = layersOf(stored);
  for (const [index, layer] of layersOf(frame).entries()) {
    const expected =
      "path" in storedFrame
        ? storedLayers[index].arrays
        : await readArchived(
            folder,
            layer.name,
            storedFrame.ordinal,
            layer.kind === "image" ? layer.arrays.length : undefined,
          );
    if (!layer.arrays.every((array, channel) => sameValues(array, expected[channel]))) return false;
  }
  const pointsOf = ({ points, features = {} }: ListedFrame): NdArray[] => [
    ...listOf(points),
    ...Object.keys(features)
      .sort()
      .map((name) => features[name]),
  ];
  return pointsOf(frame).every((array, i) => sameValues(array, pointsOf(stored)[i]));
}

function sameValues(a: NdArray, b: NdArray): boolean {
  if (a.data.constructor === b.data.constructor)
    return Buffer.compare(bytesOf(a.data), bytesOf(b.data)) === 0;
  const [one, other] = [numbersOf(a), numbersOf(b)];
  return one.length === other.length && one.every((value, i) => Object.is(value, other[i]));
}

/** Each channel of one archived frame. Labels have no channels, and give one array. */
export async function readArchived(
  folder: string,
  layer: string,
  ordinal: number,
  channels?: number,
): Promise<NdArray[]> {
  const array = await zarr.open.v3(zarr.root(new FileSystemStore(join(folder, layer))).resolve("0"), {
    kind: "array",
  });
  const prefixes = channels
    ? Array.from({ length: channels }, (_, channel) => [ordinal, channel])
    : [[ordinal]];
  const read = prefixes.map((prefix) =>
    zarr.get(
      array,
      array.shape.map((_, axis) => prefix[axis] ?? null),
    ),
  );
  return (await Promise.all(read)) as NdArray[];
}
