import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { TiffFile } from "../tiff/file.js";
import { formatOf, readPage } from "../tiff/pixels.js";
import { type IndexedPlane, stacksFromPlanes } from "./plane-index.js";
import { type Calibrated, inSeconds, NATURAL_ORDER, positive, type Stack, voxelSize } from "./stack.js";

const INDEX_POINTER = 54_773_648;
const INDEX_START = 3_453_623;
const SUMMARY_START = 2_355_492;
const PLANE_METADATA_TAG = 51_123;

/** Micro-Manager's JSON about an acquisition or a plane. It is only ever a help, so a damaged one counts as empty. */
// biome-ignore lint/suspicious/noExplicitAny: the shape is the file's
export function parseMetadata(text: string): Record<string, any> {
  // Only plain values and lists of them are read; a map in such a place may not convert.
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

/** The summary follows the marker at `offset`. */
export function readSummary(file: TiffFile, offset: number): ReturnType<typeof parseMetadata> {
  const header = file.read(offset, 8);
  return header.readUInt32LE(0) === SUMMARY_START
    ? parseMetadata(file.read(offset + 8, header.readUInt32LE(4)).toString())
    : {};
}

export function calibrationOf(metadata: ReturnType<typeof parseMetadata>): Calibrated {
  const pixel: [unknown, string] = [metadata.PixelSizeUm ?? metadata.PixelSize_um, "µm"];
  return {
    ...voxelSize({ z: [Math.abs(metadata["z-step_um"]), "µm"], y: pixel, x: pixel }),
    interval: positive(inSeconds(metadata.Interval_ms, "ms")),
  };
}

/** Rows of channel, slice, frame, position and page offset; undefined for any other TIFF. */
function readIndex(file: TiffFile): number[][] | undefined {
  if (!file.littleEndian || file.size < 40 || file.read(8, 4).readUInt32LE(0) !== INDEX_POINTER)
    return undefined;
  const offset = file.read(12, 4).readUInt32LE(0);
  const header = file.read(offset, 8);
  if (header.readUInt32LE(0) !== INDEX_START) return undefined;
  const table = file.read(offset + 8, 20 * header.readUInt32LE(4));
  const rows = Array.from({ length: table.length / 20 }, (_, row) =>
    [0, 4, 8, 12, 16].map((at) => table.readUInt32LE(20 * row + at)),
  );
  return rows.filter((row) => row[4] !== 0);
}

/**
 * Reads a Micro-Manager stack with its sister files, by their own index. Unlike their OME-XML, that is there
 * even if the acquisition was never closed.
 */
export function readMicroManager(path: string): Stack[] | undefined {
  if (!TiffFile.with(path, readIndex)?.length) return undefined;
  const prefix = /^.*_MMStack/.exec(basename(path))?.[0];
  const sisters = readdirSync(dirname(path)).filter(
    (name) => prefix && name.startsWith(prefix) && /\.tiff?$/i.test(name),
  );
  const paths = sisters.length
    ? sisters.sort(NATURAL_ORDER).map((name) => join(dirname(path), name))
    : [path];
  const metadataAt = (file: string, offset: number): ReturnType<typeof parseMetadata> =>
    parseMetadata(TiffFile.with(file, (tiff) => tiff.page(offset).text(PLANE_METADATA_TAG)));
  const { format, summary, firstPage } = TiffFile.with(path, (file) => ({
    format: formatOf(file, file.page(file.firstPage)),
    summary: readSummary(file, 32),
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
    ...calibrationOf({ ...summary, ...metadataAt(path, firstPage) }),
    channels: Array.isArray(summary.ChNames) ? summary.ChNames.map(String) : undefined,
  });
}
