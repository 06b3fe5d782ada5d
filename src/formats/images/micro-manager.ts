import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { TiffFile } from "../tiff/file.js";
import { formatOf, readPage } from "../tiff/pixels.js";
import { inSeconds, positive, voxelSize } from "../units.js";
import { type IndexedPlane, stacksFromPlanes } from "./plane-index.js";
import { NATURAL_ORDER, type PhysicalMetadata, type Stack } from "./stack.js";

// These markers, offsets and the tag are those of Micro-Manager's image stack file format.
const INDEX_POINTER_MARKER = 54_773_648;
const INDEX_MARKER = 3_453_623;
const SUMMARY_MARKER = 2_355_492;
const PLANE_METADATA_TAG = 51_123;
const INDEX_POINTER_OFFSET = 8;
const SUMMARY_OFFSET = 32;
const HEADER_BYTES = 40;
/** A row of the index is five 32-bit numbers. */
const INDEX_ROW_BYTES = 20;

/**
 * Parses Micro-Manager's JSON about an acquisition or a plane. The pixels can be read without it, so damaged
 * JSON counts as empty.
 */
// biome-ignore lint/suspicious/noExplicitAny: the shape is the file's
export function parseMetadata(text: string): Record<string, any> {
  // Keep only plain values and lists of them, because converting an object to a number or string can throw.
  const plain = (value: unknown): boolean =>
    typeof value !== "object" || (Array.isArray(value) && value.every(plain));
  try {
    return Object.fromEntries(
      Object.entries(JSON.parse(text.replace(/\0+$/, ""))).filter(([, value]) => plain(value)),
    );
  } catch {
    return {};
  }
}

/** Reads the summary metadata. At `offset` stand a marker and the length of the JSON, which follows them. */
export function readSummary(file: TiffFile, offset: number): ReturnType<typeof parseMetadata> {
  const header = file.read(offset, 8);
  return header.readUInt32LE(0) === SUMMARY_MARKER
    ? parseMetadata(file.read(offset + 8, header.readUInt32LE(4)).toString())
    : {};
}

export function physicalMetadataOf(metadata: ReturnType<typeof parseMetadata>): PhysicalMetadata {
  const pixel: [unknown, string] = [metadata.PixelSizeUm ?? metadata.PixelSize_um, "µm"];
  return {
    ...voxelSize({ z: [Math.abs(metadata["z-step_um"]), "µm"], y: pixel, x: pixel }),
    interval: positive(inSeconds(metadata.Interval_ms, "ms")),
  };
}

/**
 * Reads the index, as rows of channel, slice, frame, position and page offset. It returns undefined for a
 * TIFF that is not Micro-Manager's.
 */
function readIndex(file: TiffFile): number[][] | undefined {
  if (!file.littleEndian || file.size < HEADER_BYTES) return undefined;
  const pointer = file.read(INDEX_POINTER_OFFSET, 8);
  if (pointer.readUInt32LE(0) !== INDEX_POINTER_MARKER) return undefined;
  const offset = pointer.readUInt32LE(4);
  const header = file.read(offset, 8);
  if (header.readUInt32LE(0) !== INDEX_MARKER) return undefined;
  const table = file.read(offset + 8, INDEX_ROW_BYTES * header.readUInt32LE(4));
  const rows = Array.from({ length: table.length / INDEX_ROW_BYTES }, (_, row) =>
    [0, 4, 8, 12, 16].map((at) => table.readUInt32LE(INDEX_ROW_BYTES * row + at)),
  );
  // A row without a page offset has not been written yet.
  return rows.filter((row) => row[4] !== 0);
}

/**
 * Reads a Micro-Manager stack and the other files of its acquisition. It uses their index and not their
 * OME-XML, which is missing if the acquisition was never closed.
 */
export function readMicroManager(path: string): Stack[] | undefined {
  if (!TiffFile.with(path, readIndex)?.length) return undefined;
  const prefix = /^.*_MMStack/.exec(basename(path))?.[0];
  const siblings = readdirSync(dirname(path)).filter(
    (name) => prefix && name.startsWith(prefix) && /\.tiff?$/i.test(name),
  );
  const paths = siblings.length
    ? siblings.sort(NATURAL_ORDER).map((name) => join(dirname(path), name))
    : [path];
  const metadataAt = (file: string, offset: number): ReturnType<typeof parseMetadata> =>
    parseMetadata(TiffFile.with(file, (tiff) => tiff.page(offset).text(PLANE_METADATA_TAG)));
  const { format, summary, firstPage } = TiffFile.with(path, (file) => ({
    format: formatOf(file, file.page(file.firstPage)),
    summary: readSummary(file, SUMMARY_OFFSET),
    firstPage: file.firstPage,
  }));

  const names = new Map<number, string>();
  const planes = paths.flatMap((file) =>
    (TiffFile.with(file, readIndex) ?? []).map(([channel, z, t, position, offset]): IndexedPlane => {
      if (!names.has(position)) {
        const name = String(metadataAt(file, offset).PositionName ?? "");
        names.set(position, name && ![...names.values()].includes(name) ? name : `Pos${position}`);
      }
      const time = (): number | undefined => inSeconds(metadataAt(file, offset)["ElapsedTime-ms"], "ms");
      return {
        position: names.get(position) as string,
        t,
        channel,
        z,
        file,
        read: () => readPage(file, offset, format),
        time,
      };
    }),
  );
  return stacksFromPlanes(planes, format, {
    path,
    format: "Micro-Manager stack",
    ...physicalMetadataOf({ ...summary, ...metadataAt(path, firstPage) }),
    channels: Array.isArray(summary.ChNames) ? summary.ChNames.map(String) : undefined,
  });
}
