import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { viewAs } from "../../../protocol/arrays.js";
import { fileError, unreadable } from "../errors.js";
import { TiffFile } from "../tiff/file.js";
import { calibrationOf, parseMetadata, readSummary } from "./micro-manager.js";
import { type IndexedPlane, stacksFromPlanes } from "./plane-index.js";
import { inSeconds, type Stack } from "./stack.js";

export const NDTIFF_INDEX = "NDTiff.index";
const EIGHT_BIT = 0;
const RGB = 2;
const LAST_PIXEL_TYPE = 6;

interface Entry {
  axes: Record<string, string | number>;
  file: string;
  /** Pixel offset, width, height, pixel type, compression, metadata offset, metadata length. */
  fields: number[];
}

/** `growing` allows for a last entry that is half written. */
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
    // The writer sets aside more room than it needs, which is left as zeros.
    for (let axes = at < bytes.length && text(); axes; axes = at < bytes.length && text()) {
      const [file, numbers] = [join(folder, basename(text())), take(32)];
      entries.push({ axes: { ...JSON.parse(axes) }, file, fields: [...viewAs("uint32", numbers)] });
    }
  } catch {
    if (!growing) throw fileError(path, `it is cut off or corrupt after ${entries.length} images`);
  }
  // An entry that was begun in that room.
  if (growing && entries.at(-1)?.fields[6] === 0) entries.pop();
  if (entries.length === 0) throw fileError(path, "it lists no image yet");
  return entries;
}

function metadataOf({ file, fields }: Entry): ReturnType<typeof parseMetadata> {
  return parseMetadata(TiffFile.with(file, (tiff) => tiff.read(fields[5], fields[6]).toString()));
}

/** Reads a Pycro-Manager data set. Every axis but time, channel and z tells positions apart. */
export function readNdTiff(folder: string, growing: boolean): Stack[] {
  const entries = readEntries(folder, growing);
  const [, width, height, type] = entries[0].fields;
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
    return readSummary(file, 20);
  });

  const channels: (string | number)[] = [];
  const planes = entries.map((entry): IndexedPlane => {
    const {
      axes: { time = 0, channel = "", z = 0, ...others },
      file,
      fields,
    } = entry;
    if (fields[1] !== width || fields[2] !== height || fields[3] !== type)
      throw fileError(file, "its images differ in size or type");
    if (fields[3] > LAST_PIXEL_TYPE || fields[4] !== 0)
      throw fileError(file, "its pixel type or compression is not supported");
    if (!Number.isSafeInteger(time) || (time as number) < 0 || typeof z !== "number")
      throw fileError(join(folder, NDTIFF_INDEX), "its time and z are not numbers, or a time is below 0");
    if ([channel, ...Object.values(others)].some((value) => value !== null && typeof value === "object"))
      throw fileError(join(folder, NDTIFF_INDEX), "an axis has a value that is neither a name nor a number");
    if (!channels.includes(channel)) channels.push(channel);
    const read = (): ReturnType<IndexedPlane["read"]> => {
      const values = viewAs(
        format.dtype,
        TiffFile.with(file, (tiff) => tiff.read(fields[0], length)),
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

  // The z-step is noted only as each plane's intended position.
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
    ...calibrationOf({ ...summary, ...first, ...(rise ? { "z-step_um": rise } : {}) }),
    channels: typeof channels[0] === "string" ? channels.map(String) : undefined,
  });
}
