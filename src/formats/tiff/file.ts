import { isUtf8 } from "node:buffer";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { fileError, unreadable } from "../errors.js";

/** The numbers of the tags that are used, from TIFF 6.0. */
export const TAG = {
  subfileType: 254,
  width: 256,
  height: 257,
  bitsPerSample: 258,
  compression: 259,
  photometric: 262,
  fillOrder: 266,
  description: 270,
  stripOffsets: 273,
  samplesPerPixel: 277,
  rowsPerStrip: 278,
  stripByteCounts: 279,
  xResolution: 282,
  yResolution: 283,
  planarConfiguration: 284,
  resolutionUnit: 296,
  predictor: 317,
  tileWidth: 322,
  tileHeight: 323,
  tileOffsets: 324,
  tileByteCounts: 325,
  sampleFormat: 339,
} as const;

// These are values of the tags, from TIFF 6.0 and Adobe's technical notes.
export const UNCOMPRESSED = 1;
export const COMPRESSION = {
  lzw: 5,
  deflate: 8,
  oldDeflate: 32_946,
  packBits: 32_773,
  zstd: 50_000,
  oldZstd: 34_926,
} as const;
export const PREDICTOR = { none: 1, horizontal: 2, floatingPoint: 3 } as const;
export const SAMPLE_FORMAT = { uint: 1, int: 2, float: 3, untyped: 4 } as const;

/**
 * The first four bytes, in hex, of a little-endian and a big-endian TIFF, and then of the same as BigTIFF.
 */
const SIGNATURES = ["49492a00", "4d4d002a", "49492b00", "4d4d002b"];
/** Real pages have a few dozen tags. The limit is chosen far above that, to catch a corrupt count. */
const MAX_TAGS = 4096;
/** Node refuses a single read of 2 GiB or more, so larger reads are made in parts. */
const MAX_READ_BYTES = 2 ** 30;
/** Bytes per value, by field type. */
const FIELD_SIZES: Record<number, number> = { 1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 7: 1, 13: 4, 16: 8, 18: 8 };
const RATIONAL = 5;

/** One image file directory. Values are read when asked for. */
export interface Page {
  numbers(tag: number): number[];
  number(tag: number, fallback: number): number;
  text(tag: number): string;
  /** The count and the offset as they are written, for private tags whose count is not that of their values. */
  entry(tag: number): { count: number; offset: number } | undefined;
  /** The offset of the next page, or 0. */
  next: number;
}

/** The structure of a TIFF or BigTIFF file. Every read is checked against the file's size. */
export class TiffFile {
  readonly path: string;
  readonly size: number;
  readonly littleEndian: boolean;
  readonly firstPage: number;
  readonly #descriptor: number;
  /** The size of an offset: 4, or 8 in a BigTIFF. */
  readonly #word: number;

  /** Opens the file for the duration of `use`. */
  static with<T>(path: string, use: (file: TiffFile) => T): T {
    let descriptor: number;
    try {
      descriptor = openSync(path, "r");
    } catch (error) {
      throw unreadable(path, error);
    }
    try {
      return use(new TiffFile(path, descriptor));
    } finally {
      closeSync(descriptor);
    }
  }

  private constructor(path: string, descriptor: number) {
    this.path = path;
    this.#descriptor = descriptor;
    const stats = fstatSync(descriptor);
    if (stats.isDirectory()) throw fileError(path, "it is a folder, not a file");
    this.size = stats.size;
    if (this.size === 0) throw fileError(path, "the file is empty");
    const header = this.read(0, Math.min(16, this.size));
    const signature = header.toString("hex", 0, 4);
    if (!SIGNATURES.includes(signature)) throw fileError(path, "it is not a TIFF, PNG, JPEG or NumPy file");
    this.littleEndian = signature.startsWith("49");
    this.#word = signature.includes("2b") ? 8 : 4;
    this.firstPage = this.#unsigned(this.read(this.#word, this.#word), 0, this.#word);
    if (this.firstPage === 0) throw fileError(path, "it has no image yet");
  }

  read(offset: number, length: number): Buffer {
    if (offset + length > this.size) {
      throw fileError(
        this.path,
        `it is cut off or corrupt: it needs ${offset + length} bytes, and has ${this.size}`,
      );
    }
    const bytes = Buffer.allocUnsafeSlow(length);
    for (let done = 0; done < length; ) {
      const count = readSync(
        this.#descriptor,
        bytes,
        done,
        Math.min(MAX_READ_BYTES, length - done),
        offset + done,
      );
      if (count === 0) throw fileError(this.path, "it shrank while it was read");
      done += count;
    }
    return bytes;
  }

  /** The offset of every page, in order. */
  pageOffsets(): number[] {
    const offsets = new Set<number>();
    for (let offset = this.firstPage; offset !== 0; offset = this.page(offset).next) {
      if (offsets.has(offset)) throw fileError(this.path, "it is corrupt: its pages form a loop");
      offsets.add(offset);
    }
    return [...offsets];
  }

  page(offset: number): Page {
    const word = this.#word;
    const countSize = word === 8 ? 8 : 2;
    const entrySize = 4 + 2 * word;
    const entryCount = this.#unsigned(this.read(offset, countSize), 0, countSize);
    if (entryCount > MAX_TAGS) throw fileError(this.path, `it is corrupt: a page claims ${entryCount} tags`);
    const table = this.read(offset + countSize, entryCount * entrySize + word);
    const placeOf = (tag: number): number | undefined => {
      for (let at = 0; at < entryCount * entrySize; at += entrySize)
        if (this.#unsigned(table, at, 2) === tag) return at;
      return undefined;
    };
    const entryAt = (at: number): { count: number; offset: number } => ({
      count: this.#unsigned(table, at + 4, word),
      offset: this.#unsigned(table, at + 4 + word, word),
    });
    const field = (tag: number): { bytes: Buffer; type: number } | undefined => {
      const at = placeOf(tag);
      if (at === undefined) return undefined;
      const type = this.#unsigned(table, at + 2, 2);
      if (!FIELD_SIZES[type]) throw fileError(this.path, `it is corrupt: tag ${tag} has the type ${type}`);
      const entry = entryAt(at);
      const length = FIELD_SIZES[type] * entry.count;
      const inline = table.subarray(at + 4 + word, at + 4 + word + length);
      return { type, bytes: length <= word ? inline : this.read(entry.offset, length) };
    };
    const numbers = (tag: number): number[] => {
      const found = field(tag);
      if (!found) return [];
      const { bytes, type } = found;
      const size = FIELD_SIZES[type];
      return Array.from({ length: bytes.length / size }, (_, i) =>
        type === RATIONAL
          ? this.#unsigned(bytes, 8 * i, 4) / this.#unsigned(bytes, 8 * i + 4, 4)
          : this.#unsigned(bytes, size * i, size),
      );
    };
    return {
      numbers,
      number: (tag, fallback) => numbers(tag)[0] ?? fallback,
      text(tag) {
        const bytes = field(tag)?.bytes;
        return bytes?.toString(isUtf8(bytes) ? "utf8" : "latin1").split("\0")[0] ?? "";
      },
      entry(tag) {
        const at = placeOf(tag);
        return at === undefined ? undefined : entryAt(at);
      },
      next: this.#unsigned(table, entryCount * entrySize, word),
    };
  }

  #unsigned(bytes: Buffer, at: number, size: number): number {
    if (size === 8) return Number(this.littleEndian ? bytes.readBigUInt64LE(at) : bytes.readBigUInt64BE(at));
    return this.littleEndian ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
  }
}
