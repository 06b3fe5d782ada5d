import { decode as decodePng } from "fast-png";
import { decode as decodeJpeg } from "jpeg-js";
import { messageOf } from "../../../protocol/errors.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { fileError, readBytes } from "../errors.js";
import { sizeFromResolution } from "../units.js";
import type { Stack } from "./stack.js";

type Plane = Uint8Array | Uint16Array;

// These offsets and codes are those of the PNG specification, and of JPEG's in ITU-T T.81.
const PNG = { firstChunk: 8, chunkOverhead: 12, palette: 3, hasColour: 2, perMetre: 1 };
const JPEG = { marker: 0xff, frames: [0xc0, 0xc1, 0xc2], scan: 0xda, precision: 8 };
/** Neither format can hold more pixels in a byte, so a larger size is corrupt. Deflate's limit is 8,256 pixels of one bit. */
const MAX_PIXELS_PER_BYTE = 9000;
/** The JPEG decoder's own default refuses the frames of large cameras. */
const MAX_JPEG_MEGABYTES = 4096;

/** Opens a PNG. With `asLabels`, the numbers of a palette are read in place of its colours. */
export function openPng(path: string, asLabels: boolean): Stack {
  const bytes = readBytes(path);
  const chunks = new Map<string, Buffer>();
  for (
    let at = PNG.firstChunk;
    at + PNG.chunkOverhead <= bytes.length;
    at += PNG.chunkOverhead + bytes.readUInt32BE(at)
  )
    chunks.set(
      bytes.toString("latin1", at + 4, at + 8),
      bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at)),
    );
  const header = chunks.get("IHDR");
  if (header?.length !== 13 || !chunks.has("IEND")) throw fileError(path, "it is cut off or corrupt");
  if (chunks.has("acTL"))
    throw fileError(path, "it is an animated PNG; save each frame as a file of its own");
  const [bits, colourType] = header.subarray(8);
  const isIndexed = colourType === PNG.palette;
  const samples = colourType & PNG.hasColour && !(isIndexed && asLabels) ? 3 : 1;
  const sizes = [samples, header.readUInt32BE(4), header.readUInt32BE(0)];
  const resolution = chunks.get("pHYs");
  return {
    ...pictureStack(path, bytes.length, sizes, () => pngPlanes(readBytes(path), samples)),
    ...(resolution?.[8] === PNG.perMetre &&
      sizeFromResolution(resolution.readUInt32BE(4), resolution.readUInt32BE(0), "m")),
    format: "PNG",
    dtype: bits === 16 ? "uint16" : "uint8",
  };
}

function pngPlanes(bytes: Buffer, samples: number): Plane[] {
  const { width, height, depth, channels, data, palette } = decodePng(bytes, { checkCrc: true });
  const rowBytes = Math.ceil((width * depth) / 8);
  const unpack = (_: number, pixel: number): number => {
    const bit = (pixel % width) * depth;
    return (
      (data[Math.floor(pixel / width) * rowBytes + (bit >> 3)] >> (8 - depth - (bit & 7))) & (2 ** depth - 1)
    );
  };
  const values = depth < 8 ? new Uint8Array(width * height).map(unpack) : (data as Plane);
  if (palette && samples > 1)
    return [0, 1, 2].map((colour) => values.map((index) => palette[index]?.[colour] ?? 0));
  if (channels === 1) return [values];
  const planes = separate(values, channels, samples);
  // The colour of a transparent pixel is arbitrary.
  if (channels > samples)
    for (const plane of planes)
      for (let pixel = 0; pixel < plane.length; pixel++)
        if (values[channels * pixel + samples] === 0) plane[pixel] = 0;
  return planes;
}

export function openJpeg(path: string): Stack {
  const bytes = readBytes(path);
  let at = 2;
  const isSegment = (): boolean =>
    at + 10 <= bytes.length && bytes[at] === JPEG.marker && bytes[at + 1] !== JPEG.scan;
  while (isSegment() && !JPEG.frames.includes(bytes[at + 1]))
    at += bytes[at + 1] === JPEG.marker ? 1 : 2 + bytes.readUInt16BE(at + 2);
  if (!isSegment() || bytes[at + 4] !== JPEG.precision)
    throw fileError(path, "it is cut off, or is not an ordinary JPEG of 8 bits; save it as a TIFF or PNG");
  const samples = bytes[at + 9] === 1 ? 1 : 3;
  const sizes = [samples, bytes.readUInt16BE(at + 5), bytes.readUInt16BE(at + 7)];
  const decode = (): Plane[] => {
    const { data } = decodeJpeg(readBytes(path), {
      useTArray: true,
      tolerantDecoding: false,
      maxMemoryUsageInMB: MAX_JPEG_MEGABYTES,
      maxResolutionInMP: (sizes[1] * sizes[2] + 1) / 1e6,
    });
    return separate(data, 4, samples);
  };
  return { ...pictureStack(path, bytes.length, sizes, decode), format: "JPEG", dtype: "uint8", lossy: true };
}

/** The first `samples` planes of values that have `stride` numbers for each pixel. */
function separate(values: Plane, stride: number, samples: number): Plane[] {
  return Array.from({ length: samples }, (_, sample) => {
    const plane = values.slice(0, values.length / stride);
    for (let pixel = 0; pixel < plane.length; pixel++) plane[pixel] = values[stride * pixel + sample];
    return plane;
  });
}

function pictureStack(
  path: string,
  fileSize: number,
  sizes: number[],
  decode: () => Plane[],
): Omit<Stack, "format" | "dtype"> {
  const [samples, height, width] = sizes;
  if (!(height * width >= 1 && height * width <= Math.min(MAX_FRAME_PIXELS, MAX_PIXELS_PER_BYTE * fileSize)))
    throw fileError(path, `it is corrupt: it claims ${height}×${width} pixels`);
  let planes: Plane[] | undefined;
  return {
    path,
    axes: "SYX",
    sizes,
    colours: samples > 1,
    async read([sample]) {
      try {
        planes ??= decode();
      } catch (error) {
        throw fileError(path, `it is cut off or corrupt: ${messageOf(error)}`);
      }
      const plane = planes[sample ?? 0];
      if (plane.length !== height * width)
        throw fileError(path, "it is corrupt: its pixels do not fit its size");
      // The picture is decoded once for all its colours, and is not kept after the last.
      if ((sample ?? 0) === samples - 1) planes = undefined;
      return plane;
    },
  };
}
