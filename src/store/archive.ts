import { existsSync, readFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import FileSystemStore from "@zarrita/storage/fs";
import * as zarr from "zarrita";
import { bytesOf, type NdArray } from "../../protocol/arrays.js";
import { decode } from "../../protocol/codec.js";
import { fromWireFrame, type ListedFrame, listOf } from "../../protocol/frames.js";
import type { WireFrame } from "../../protocol/requests.js";
import { encodeTimePoint, type TimePoint } from "../formats/ome-zarr-write.js";
import type { Header } from "../header.js";
import { encodeAlone } from "../pipeline/steps.js";
import { numbersOf } from "../segment/segment.js";
import { syncFolder, writeDurably } from "./durable.js";
import type { Spooled } from "./spool.js";

type Layer = Omit<TimePoint, "index"> & { name: string };

/** Each pixel layer has an OME-Zarr of its own. Labels are widened, since their type may differ by frame. */
function layersOf({ image, labels, foreground, contours }: ListedFrame): Layer[] {
  const widen = (array: NdArray): NdArray => ({ ...array, data: new Uint32Array(numbersOf(array)) });
  const layers: Layer[] = [
    { name: "image", kind: "image", arrays: listOf(image) },
    { name: "foreground", kind: "image", arrays: listOf(foreground) },
    { name: "contours", kind: "image", arrays: listOf(contours) },
    ...listOf(labels).map(
      (array, i): Layer => ({ name: `labels-${i}`, kind: "labels", arrays: [widen(array)] }),
    ),
  ];
  return layers
    .filter(({ arrays }) => arrays.length > 0)
    .map((layer) => ({ ...layer, name: `${layer.name}.ome.zarr` }));
}

/** Compresses a spooled frame into the stream's OME-Zarrs, and returns the rest of it: all but the pixels. */
export async function archiveFrame(
  folder: string,
  header: Header,
  { ordinal, path }: Spooled,
): Promise<Uint8Array> {
  const frame = decode(readFileSync(path)) as WireFrame;
  for (const { name, ...layer } of layersOf(fromWireFrame(frame))) {
    const fresh = !existsSync(join(folder, name, "zarr.json"));
    await mkdir(join(folder, name, "0"), { recursive: true });
    for (const [file, bytes] of await encodeTimePoint(header, { index: ordinal, ...layer })) {
      if (fresh || file !== "/zarr.json") await writeDurably(join(folder, name, file), bytes);
    }
    if (fresh) await syncFolder(folder);
  }
  const { t, time, stage, points, features } = frame;
  return encodeAlone({ t, time, stage, points, features });
}

/** Where a frame is kept: still in the spool, or in the archive. */
export type Kept = { path: string } | { ordinal: number; rest: Uint8Array };

/** Whether a frame message holds the same pixels and points as a kept frame. */
export async function matchesKept(folder: string, kept: Kept, message: Uint8Array): Promise<boolean> {
  const frame = fromWireFrame(decode(message) as WireFrame);
  const stored = fromWireFrame(decode("path" in kept ? readFileSync(kept.path) : kept.rest) as WireFrame);
  const pixels = layersOf(frame);
  const storedPixels =
    "path" in kept
      ? layersOf(stored).flatMap(({ arrays }) => arrays)
      : await Promise.all(pixels.map((layer) => readLayer(folder, layer, kept.ordinal))).then((layers) =>
          layers.flat(),
        );
  const pointsOf = ({ points, features = {} }: ListedFrame): NdArray[] => [
    ...listOf(points),
    ...Object.keys(features)
      .sort()
      .map((name) => features[name]),
  ];
  const expected = [...storedPixels, ...pointsOf(stored)];
  return [...pixels.flatMap(({ arrays }) => arrays), ...pointsOf(frame)].every(
    ({ data }, i) => Buffer.compare(bytesOf(data), bytesOf(expected[i].data)) === 0,
  );
}

async function readLayer(folder: string, { name, kind, arrays }: Layer, ordinal: number): Promise<NdArray[]> {
  const array = await zarr.open.v3(zarr.root(new FileSystemStore(join(folder, name))).resolve("0"), {
    kind: "array",
  });
  const read = arrays.map(({ shape }, channel) =>
    zarr.get(array, [ordinal, ...(kind === "image" ? [channel] : []), ...shape.map(() => null)]),
  );
  return (await Promise.all(read)) as NdArray[];
}
