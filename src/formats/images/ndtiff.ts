import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { viewAs } from "../../../protocol/arrays.js";
import { fileError, unreadable } from "../errors.js";
import { TiffFile } from "../tiff/file.js";
import { inSeconds } from "../units.js";
import { parseMetadata, physicalMetadataOf, readSummary } from "./micro-manager.js";
import { type IndexedPlane, stacksFromPlanes } from "./plane-index.js";
import type { Stack } from "./stack.js";

export const NDTIFF_INDEX = "NDTiff.index";
// These pixel types and sizes are those of the NDTiff format. Types up to the last, other than the two named
// here, hold 16 bits.
const EIGHT_BIT = 0;
const RGB = 2;
const MAX_PIXEL_TYPE = 6;
const SUMMARY_OFFSET = 20;
/** Each entry of the index ends in eight 32-bit numbers. */
const ENTRY_NUMBERS_BYTES = 32;

interface Entry {
  axes: Record<string, string | number>;
  file: string;
  pixelOffset: number;
  width: number;
  height: number;
  pixelType: number;
  compression: number;
  metadataOffset: number;
  metadataLength: number;
}

/** Reads the index. While the data set is `growing`, its last entry may be half written. */
function readEntries(folder: string, growing: boolean): Entry[] {
  const path = join(folder, NDTIFF_INDEX);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw unreadable(path, error);
  }
  const entries: Entry[] = [];
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > bytes.length) throw new RangeError("cut off");
    at += length;
    return bytes.subarray(at - length, at);
  };
  const text = (): string => take(take(4).readUInt32LE(0)).toString();
  try {
    while (at < bytes.length) {
      const axes = text();
      // The writer reserves more room than it needs and leaves it as zeros, which read as an empty text.
      if (!axes) break;
      const file = join(folder, basename(text()));
      const [pixelOffset, width, height, pixelType, compression, metadataOffset, metadataLength] = viewAs(
        "uint32",
        take(ENTRY_NUMBERS_BYTES),
      );
      entries.push({
        axes: { ...JSON.parse(axes) },
        file,
        pixelOffset,
        width,
        height,
        pixelType,
        compression,
        metadataOffset,
        metadataLength,
      });
    }
  } catch {
    if (!growing) throw fileError(path, `it is cut off or corrupt after ${entries.length} images`);
  }
  // An entry that is half written into the reserved room still ends in zeros.
  if (growing && entries.at(-1)?.metadataLength === 0) entries.pop();
  if (entries.length === 0) throw fileError(path, "it lists no image yet");
  return entries;
}

function metadataOf({ file, metadataOffset, metadataLength }: Entry): ReturnType<typeof parseMetadata> {
  return parseMetadata(TiffFile.with(file, (tiff) => tiff.read(metadataOffset, metadataLength).toString()));
}

/** Reads a Pycro-Manager data set. Every axis other than time, channel and z becomes part of the position. */
export function readNdTiff(folder: string, growing: boolean): Stack[] {
  const entries = readEntries(folder, growing);
  const { width, height, pixelType: type } = entries[0];
  const format = {
    height,
    width,
    samples: type === RGB ? 3 : 1,
    dtype: type === RGB || type === EIGHT_BIT ? ("uint8" as const) : ("uint16" as const),
  };
  const length = height * width * format.samples * (format.dtype === "uint8" ? 1 : 2);
  const summary = TiffFile.with(entries[0].file, (file) => {
    if (length === 0 || length > file.size)
      throw fileError(file.path, `it is cut off or corrupt: it cannot hold ${height}×${width} pixels`);
    return readSummary(file, SUMMARY_OFFSET);
  });

  const channels: (string | number)[] = [];
  const planes = entries.map((entry): IndexedPlane => {
    const {
      axes: { time = 0, channel = "", z = 0, ...others },
      file,
    } = entry;
    if (entry.width !== width || entry.height !== height || entry.pixelType !== type)
      throw fileError(file, "its images differ in size or type");
    if (entry.pixelType > MAX_PIXEL_TYPE || entry.compression !== 0)
      throw fileError(file, "its pixel type or compression is not supported");
    if (!Number.isSafeInteger(time) || (time as number) < 0 || typeof z !== "number")
      throw fileError(join(folder, NDTIFF_INDEX), "its time and z are not numbers, or a time is below 0");
    if ([channel, ...Object.values(others)].some((value) => value !== null && typeof value === "object"))
      throw fileError(join(folder, NDTIFF_INDEX), "an axis has a value that is neither a name nor a number");
    if (!channels.includes(channel)) channels.push(channel);
    const read = (): ReturnType<IndexedPlane["read"]> => {
      const values = viewAs(
        format.dtype,
        TiffFile.with(file, (tiff) => tiff.read(entry.pixelOffset, length)),
      );
      return type === RGB ? [0, 1, 2].map((sample) => values.filter((_, i) => i % 3 === sample)) : [values];
    };
    const position = Object.keys(others)
      .sort()
      .map((key) => (key === "position" ? others[key] : `${key}${others[key]}`));
    const elapsed = (): number | undefined => inSeconds(metadataOf(entry)["ElapsedTime-ms"], "ms");
    return {
      position: position.join("_"),
      t: time as number,
      channel: typeof channel === "number" ? channel : channels.indexOf(channel),
      z,
      file,
      read,
      time: elapsed,
    };
  });

  // The metadata has no z-step, so it is worked out from the intended z of two planes.
  const first = metadataOf(entries[0]);
  const above = planes.findIndex(({ z, position }) => position === planes[0].position && z !== planes[0].z);
  const rise =
    above < 0
      ? undefined
      : (metadataOf(entries[above]).ZPosition_um_Intended - first.ZPosition_um_Intended) /
        (planes[above].z - planes[0].z);
  return stacksFromPlanes(planes, format, {
    path: folder,
    format: "NDTiff",
    ...physicalMetadataOf({ ...summary, ...first, ...(rise ? { "z-step_um": rise } : {}) }),
    channels: typeof channels[0] === "string" ? channels.map(String) : undefined,
  });
}
