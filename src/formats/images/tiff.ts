import { type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { fileError } from "../errors.js";
import { COMPRESSION, type Page, TAG, TiffFile, UNCOMPRESSED } from "../tiff/file.js";
import { formatOf, type PageFormat, readPage, readPlanes } from "../tiff/pixels.js";
import { loadZstd } from "../tiff/zstd.js";
import {
  inSeconds,
  isPrintResolution,
  positive,
  sizeFromResolution,
  type VoxelSize,
  voxelSize,
} from "../units.js";
import { readMetaSeries, readStk } from "./metamorph.js";
import { readMicroManager } from "./micro-manager.js";
import { flatIndex, type PageArrangement, planesIn, readAndJoin, type Stack } from "./stack.js";

/** The bit of the NewSubfileType tag that marks a page of reduced resolution (TIFF 6.0, section 8). */
const REDUCED_RESOLUTION = 1;

/** The values of the ResolutionUnit tag (TIFF 6.0, section 8). */
const RESOLUTION_UNITS: Record<number, string> = { 2: "inch", 3: "cm" };

/**
 * Opens a TIFF file. OME-TIFF and Micro-Manager files give a stack for each position, and others give one.
 */
export async function openTiff(path: string): Promise<Stack[]> {
  const microManager = readMicroManager(path);
  if (microManager) return microManager;
  const { description, compression } = TiffFile.with(path, (file) => {
    const page = file.page(file.firstPage);
    return {
      description: page.text(TAG.description),
      compression: page.number(TAG.compression, UNCOMPRESSED),
    };
  });
  if (compression === COMPRESSION.zstd || compression === COMPRESSION.oldZstd) await loadZstd();
  if (/<(\w+:)?OME[\s>]/.test(description))
    return (await import("./ome-tiff.js")).readOmeTiff(path, description);
  return [TiffFile.with(path, (file) => openPages(file, description))];
}

function openPages(file: TiffFile, description: string): Stack {
  const { path } = file;
  const first = file.page(file.firstPage);
  const plane = formatOf(file, first);
  // Thumbnails and the lower levels of a pyramid are marked as reduced.
  const pages = file
    .pageOffsets()
    .filter((offset, i) => i === 0 || !(file.page(offset).number(TAG.subfileType, 0) & REDUCED_RESOLUTION));
  const arrangement = readImageJ(description, first, plane) ??
    readShape(description, plane, pages.length) ??
    readStk(file, first) ?? { format: "TIFF", axes: "?", sizes: [pages.length] };

  // Beyond 4 GiB ImageJ writes one page, and the other planes straight after its pixels.
  const count = sizeOf(arrangement.sizes);
  const planeBytes = (plane.height * plane.width * plane.samples * plane.bits) / 8;
  const unlisted = pages.length === 1 && first.number(TAG.compression, UNCOMPRESSED) === UNCOMPRESSED;
  const present = unlisted
    ? Math.floor((file.size - first.number(TAG.stripOffsets, 0)) / planeBytes)
    : pages.length;
  if (!(count <= Math.max(1, present)))
    throw fileError(path, `it is cut off or corrupt: it declares ${count} planes, and holds ${present}`);
  if (count < pages.length)
    throw fileError(path, `its description declares ${count} planes, but it has ${pages.length} pages`);

  let last: { index: number; planes: NdArray["data"][] } | undefined;
  const planesAt = (index: number): NdArray["data"][] => {
    if (last?.index === index) return last.planes;
    const planes = unlisted
      ? TiffFile.with(path, (again) => readPlanes(again, again.page(pages[0]), index * planeBytes))
      : readPage(path, pages[index], plane);
    // A colour page is read once for all its samples.
    if (plane.samples > 1) last = { index, planes };
    return planes;
  };
  const sizes = [...arrangement.sizes, plane.samples, plane.height, plane.width];
  return {
    ...readResolution(first),
    ...arrangement,
    ...readMetaSeries(description),
    path,
    colours: plane.samples > 1 && first.number(TAG.planarConfiguration, 1) === 1,
    axes: `${arrangement.axes}SYX`,
    sizes,
    dtype: plane.dtype,
    read: (at) =>
      readAndJoin(planesIn(at, sizes), (one) => planesAt(flatIndex(one, arrangement.sizes))[one.at(-3) ?? 0]),
  };
}

function readResolution(page: Page): VoxelSize {
  const unit = RESOLUTION_UNITS[page.number(TAG.resolutionUnit, 0)];
  return unit
    ? sizeFromResolution(page.number(TAG.yResolution, 0), page.number(TAG.xResolution, 0), unit)
    : {};
}

function readImageJ(description: string, page: Page, { samples }: PageFormat): PageArrangement | undefined {
  if (!description.startsWith("ImageJ=")) return undefined;
  const decoded = description.replace(/\\u([\da-f]{4})/gi, (_, code) =>
    String.fromCharCode(Number(`0x${code}`)),
  );
  const fields = Object.fromEntries(decoded.split("\n").map((line) => line.trim().split("=")));
  const countOf = (key: string): number => positive(fields[key]) ?? 1;
  // ImageJ counts the colours of a 48-bit picture as channels, though they share a page.
  const colours =
    samples > 1 && countOf("channels") === samples && page.number(TAG.bitsPerSample, 1) > 8 ? samples : 1;
  const [frames, slices] = [countOf("frames"), countOf("slices")];
  const [channels, images] = [countOf("channels") / colours, Math.ceil(countOf("images") / colours)];
  const isForPrinting =
    /^(inch|cm)/.test(fields.unit) && isPrintResolution(page.number(TAG.xResolution, 0), fields.unit);
  const unit = isForPrinting ? undefined : fields.unit;
  const pixel = (tag: number, own = unit): [number | undefined, string] => [
    unit && 1 / page.number(tag, 0),
    own,
  ];
  const metadata = {
    format: "ImageJ TIFF",
    // ImageJ leaves out a spacing of 1.
    ...voxelSize({
      z: [fields.spacing ?? 1, fields.zunit ?? unit],
      y: pixel(TAG.yResolution, fields.yunit),
      x: pixel(TAG.xResolution),
    }),
    interval: positive(inSeconds(fields.finterval, fields.tunit ?? "sec")),
  };
  // ImageJ calls the planes of every plain stack "slices", even in a movie, so that word alone does not mean
  // depth.
  const isPlainStack = frames * channels === 1 && !fields.spacing && !fields.hyperstack;
  if (isPlainStack) return { ...metadata, axes: "?", sizes: [Math.max(images, slices)] };
  return { ...metadata, axes: "TZC", sizes: [frames, slices, channels] };
}

/** Reads the JSON in which tifffile records an array's shape, and its axes if it was given them. */
function readShape(
  description: string,
  { samples, height, width }: PageFormat,
  pageCount: number,
): PageArrangement | undefined {
  let shape: number[];
  let axes: unknown;
  try {
    ({ shape, axes } = JSON.parse(description));
  } catch {
    return undefined;
  }
  if (!Array.isArray(shape) || !shape.every((size) => Number.isInteger(size) && size > 0)) return undefined;
  const leading = shape.findIndex((_, axis) => sizeOf(shape.slice(axis)) === samples * height * width);
  // If the file has more pages than the shape needs, arrays were appended one by one, and the shape describes
  // only the first.
  if (leading < 0 || sizeOf(shape.slice(0, leading)) < pageCount) return undefined;
  const letters =
    typeof axes === "string" && axes.length === shape.length ? axes.toUpperCase().replaceAll("R", "P") : "";
  const sizes = shape.slice(0, leading);
  return {
    format: "TIFF",
    axes: sizes.map((_, axis) => (/[PTCZ]/.test(letters[axis] ?? "") ? letters[axis] : "?")).join(""),
    sizes,
  };
}
