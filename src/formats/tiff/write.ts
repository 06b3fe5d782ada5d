import { open } from "node:fs/promises";
import { promisify } from "node:util";
import { deflate } from "node:zlib";
import { bytesOf, dataTypeOf, type NdArray } from "../../../protocol/arrays.js";
import { COMPRESSION, SAMPLE_FORMAT, TAG } from "./file.js";

// These field types and values are those of TIFF 6.0 and BigTIFF.
const ASCII = 2;
const SHORT = 3;
const LONG = 4;
const LONG8 = 16;
const BLACK_IS_ZERO = 1;
/** The start of a little-endian file, in hex, up to the offset of the first page. */
const HEADER = { classic: "49492a00", big: "49492b0008000000" };
/**
 * The fastest level is chosen, because label images compress well at any level. Large output buffers save
 * calls into zlib.
 */
const DEFLATE_OPTIONS = { level: 1, chunkSize: 2 ** 18 };

function sampleFormatOf(dtype: string): number {
  if (dtype.startsWith("float")) return SAMPLE_FORMAT.float;
  return dtype.startsWith("int") ? SAMPLE_FORMAT.int : SAMPLE_FORMAT.uint;
}

export interface TiffOptions {
  description?: string;
  /** BigTIFF, for files that may pass 4 GiB. */
  big?: boolean;
}

/** Writes the planes of each array as pages of one deflate-compressed TIFF. */
export async function writeTiff(
  path: string,
  arrays: Iterable<NdArray>,
  options: TiffOptions = {},
): Promise<void> {
  const word = options.big ? 8 : 4;
  const wordOf = (value: number): Buffer => {
    const bytes = Buffer.alloc(word);
    if (options.big) bytes.writeBigUInt64LE(BigInt(value));
    else bytes.writeUInt32LE(value);
    return bytes;
  };
  const file = await open(path, "w");
  try {
    let end = 0;
    const append = async (bytes: Uint8Array): Promise<number> => {
      // TIFF requires every offset to be even.
      const start = end + (end % 2);
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, undefined, start + done)).bytesWritten;
      end = start + bytes.length;
      return start;
    };
    await append(Buffer.concat([Buffer.from(options.big ? HEADER.big : HEADER.classic, "hex"), wordOf(0)]));
    // A value of up to 8 bytes would have to be stored inside its tag. Padding the description avoids that
    // case.
    let description =
      options.description === undefined ? undefined : Buffer.from(`${options.description.padEnd(8)}\0`);
    // This is where the offset of the next page has to be written.
    let link = word;

    for (const { data, shape } of arrays) {
      const [height, width] = shape.slice(-2);
      const dtype = dataTypeOf(data);
      for (let first = 0; first < data.length; first += height * width) {
        const plane = bytesOf(data.subarray(first, first + height * width));
        const strip = await promisify(deflate)(plane, DEFLATE_OPTIONS);
        const stripOffset = await append(strip);
        const entries: [tag: number, type: number, count: number, value: number][] = [
          [TAG.width, LONG, 1, width],
          [TAG.height, LONG, 1, height],
          [TAG.bitsPerSample, SHORT, 1, 8 * data.BYTES_PER_ELEMENT],
          [TAG.compression, SHORT, 1, COMPRESSION.deflate],
          [TAG.photometric, SHORT, 1, BLACK_IS_ZERO],
          [TAG.stripOffsets, options.big ? LONG8 : LONG, 1, stripOffset],
          [TAG.samplesPerPixel, SHORT, 1, 1],
          [TAG.rowsPerStrip, LONG, 1, height],
          [TAG.stripByteCounts, LONG, 1, strip.length],
          [TAG.sampleFormat, SHORT, 1, sampleFormatOf(dtype)],
        ];
        if (description)
          entries.push([TAG.description, ASCII, description.length, await append(description)]);
        description = undefined;
        const table = entries
          .sort(([a], [b]) => a - b)
          .flatMap(([tag, type, count, value]) => [
            bytesOf(Uint16Array.of(tag, type)),
            wordOf(count),
            wordOf(value),
          ]);
        const page = await append(
          Buffer.concat([wordOf(entries.length).subarray(0, options.big ? 8 : 2), ...table, wordOf(0)]),
        );
        await file.write(wordOf(page), 0, word, link);
        link = end - word;
      }
    }
  } finally {
    await file.close();
  }
}
