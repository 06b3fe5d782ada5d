import { constants, inflateSync } from "node:zlib";
import { ARRAY_TYPES, bytesOf, type DataType, type NdArray, viewAs } from "../../../protocol/arrays.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { fileError } from "../errors.js";
import { decodeLzw, decodePackBits } from "./compression.js";
import { COMPRESSION, type Page, PREDICTOR, SAMPLE_FORMAT, TAG, TiffFile, UNCOMPRESSED } from "./file.js";
import { decodeZstd } from "./zstd.js";

export interface PageFormat {
  height: number;
  width: number;
  /** The number of values per pixel, which is 3 for RGB. */
  samples: number;
  dtype: DataType;
  bits: number;
}

interface Decoder {
  /** Returns the bytes written. */
  decode(input: Uint8Array, output: Uint8Array): number;
  /**
   * An upper bound on how many times the method can expand its input. It exposes a corrupt size before memory
   * is allocated.
   */
  maxRatio: number;
}

function copyInto(input: Uint8Array, output: Uint8Array): number {
  output.set(input.subarray(0, output.length));
  return Math.min(input.length, output.length);
}

/**
 * Some writers pad the last strip to full height. This much extra output is allowed for that, as a generous
 * choice.
 */
const MAX_PADDING_BYTES = 2 ** 24;

const DEFLATE: Decoder = {
  decode(input, output) {
    // One chunk that is large enough saves joining many small ones.
    const chunkSize = output.length + constants.Z_MIN_CHUNK;
    return copyInto(
      inflateSync(input, { chunkSize, maxOutputLength: 2 * output.length + MAX_PADDING_BYTES }),
      output,
    );
  },
  // Deflate needs at least 2 bits for 258 bytes, which is a ratio of 1,032.
  maxRatio: 1100,
};
const ZSTD: Decoder = {
  decode: (input, output) => copyInto(decodeZstd(input, 2 * output.length + MAX_PADDING_BYTES), output),
  // A block of four bytes repeats one byte up to 131,072 times.
  maxRatio: 33_000,
};
const DECODERS: Record<number, Decoder> = {
  [UNCOMPRESSED]: { decode: copyInto, maxRatio: 1 },
  // A code of 12 bits stands for fewer than 4,096 bytes, which is a ratio below 2,731.
  [COMPRESSION.lzw]: { decode: decodeLzw, maxRatio: 3000 },
  [COMPRESSION.deflate]: DEFLATE,
  [COMPRESSION.oldDeflate]: DEFLATE,
  [COMPRESSION.zstd]: ZSTD,
  [COMPRESSION.oldZstd]: ZSTD,
  // Two bytes stand for at most 128.
  [COMPRESSION.packBits]: { decode: decodePackBits, maxRatio: 64 },
};
/** The names of common methods that are not supported, for the error message. */
const OTHER_METHODS: Record<number, string> = {
  6: "JPEG",
  7: "JPEG",
  34712: "JPEG 2000",
  34925: "LZMA",
};
const SAMPLE_KINDS: Record<number, string> = {
  [SAMPLE_FORMAT.uint]: "uint",
  [SAMPLE_FORMAT.int]: "int",
  [SAMPLE_FORMAT.float]: "float",
  [SAMPLE_FORMAT.untyped]: "uint",
};

export function formatOf(file: TiffFile, page: Page): PageFormat {
  const bits = page.number(TAG.bitsPerSample, 1);
  const kind = SAMPLE_KINDS[page.number(TAG.sampleFormat, SAMPLE_FORMAT.uint)];
  // Packed depths, such as 1 or 12 bits, are widened to the next whole type.
  const widened = kind === "uint" ? [8, 16, 32].find((size) => bits <= size) : undefined;
  const dtype = kind === "float" && bits === 16 ? "float32" : `${kind}${widened ?? bits}`;
  if (!Object.hasOwn(ARRAY_TYPES, dtype) || bits === 0) {
    throw fileError(
      file.path,
      `its ${bits}-bit ${kind ?? "complex"} samples are not supported; save it as 8, 16 or 32 bits`,
    );
  }
  const [height, width] = [page.number(TAG.height, 0), page.number(TAG.width, 0)];
  const samples = page.number(TAG.samplesPerPixel, 1);
  if (!(height * width * samples >= 1)) throw fileError(file.path, "it is corrupt: a page has no size");
  if (
    height * width > MAX_FRAME_PIXELS ||
    height * width * samples * (bits / 8) > file.size * decoderOf(file, page).maxRatio
  ) {
    throw fileError(
      file.path,
      `it is cut off or corrupt: ${file.size} bytes cannot hold the ${height}×${width} pixels that it claims`,
    );
  }
  return { height, width, samples, dtype: dtype as DataType, bits };
}

function decoderOf(file: TiffFile, page: Page): Decoder {
  const method = page.number(TAG.compression, UNCOMPRESSED);
  if (DECODERS[method]) return DECODERS[method];
  const name = OTHER_METHODS[method] ?? `method ${method}`;
  throw fileError(
    file.path,
    `its compression (${name}) is not supported; save it uncompressed, or with LZW, deflate, Zstandard or PackBits`,
  );
}

/**
 * Reads a page's pixels, as one plane per sample. `shift` is added to every offset, to reach a later image
 * that has no page of its own.
 */
export function readPlanes(file: TiffFile, page: Page, shift = 0): NdArray["data"][] {
  const format = formatOf(file, page);
  const { height, width, samples, dtype, bits } = format;
  const decoder = decoderOf(file, page);
  const tiled = page.numbers(TAG.tileWidth).length > 0;
  const blockWidth = tiled ? page.number(TAG.tileWidth, 0) : width;
  const blockHeight = tiled
    ? page.number(TAG.tileHeight, 0)
    : Math.min(height, page.number(TAG.rowsPerStrip, height) || height);
  const interleaved = page.number(TAG.planarConfiguration, 1) === 1 ? samples : 1;
  const offsets = page.numbers(tiled ? TAG.tileOffsets : TAG.stripOffsets);
  const counts = page.numbers(tiled ? TAG.tileByteCounts : TAG.stripByteCounts);
  const across = Math.ceil(width / blockWidth);
  const perPlane = across * Math.ceil(height / blockHeight);
  const rowBytes = Math.ceil((blockWidth * interleaved * bits) / 8);
  const blockCount = (perPlane * samples) / interleaved;
  if (
    !(offsets.length >= blockCount && counts.length >= blockCount) ||
    rowBytes * blockHeight > file.size * decoder.maxRatio
  ) {
    throw fileError(file.path, "it is corrupt: its strips or tiles do not cover the image");
  }
  const predictor = page.number(TAG.predictor, PREDICTOR.none);
  if (predictor > PREDICTOR.floatingPoint || page.number(TAG.fillOrder, 1) !== 1) {
    throw fileError(file.path, "its predictor or bit order is not supported; save it as a plain TIFF");
  }

  const planes = Array.from({ length: samples }, () => new ARRAY_TYPES[dtype](height * width));
  // Plain strips of whole samples are decoded where they belong.
  const isDirect =
    interleaved === 1 &&
    !tiled &&
    bits === 8 * planes[0].BYTES_PER_ELEMENT &&
    predictor !== PREDICTOR.floatingPoint;
  const buffers = isDirect ? planes.map(bytesOf) : [new Uint8Array(rowBytes * blockHeight)];
  const readBlock = blockReader(file, offsets.slice(0, blockCount), counts, shift);
  for (let block = 0; block < blockCount; block++) {
    const top = Math.floor((block % perPlane) / across) * blockHeight;
    const left = (block % across) * blockWidth;
    const rows = Math.min(blockHeight, height - top);
    const from = isDirect ? top * rowBytes : 0;
    const bytes = buffers[isDirect ? Math.floor(block / perPlane) : 0].subarray(from, from + rows * rowBytes);
    if (offsets[block] === 0)
      throw fileError(file.path, "it is cut off or corrupt: a strip or tile is missing");
    const input = readBlock(block);
    let written = 0;
    try {
      written = decoder.decode(input, bytes);
    } catch {
      // The check below reports this failure, because no bytes were written.
    }
    if (written < bytes.length)
      throw fileError(file.path, "it is cut off or corrupt: its pixels do not decode");
    const values = toValues(
      bytes,
      format,
      { rows, rowValues: blockWidth * interleaved, interleaved, predictor },
      file.littleEndian,
    );
    if (isDirect) continue;
    if (interleaved === 1 && blockWidth === width) {
      bytesOf(planes[Math.floor(block / perPlane)]).set(
        bytesOf(values),
        top * width * values.BYTES_PER_ELEMENT,
      );
      continue;
    }
    const columns = Math.min(blockWidth, width - left);
    for (let sample = 0; sample < interleaved; sample++) {
      const plane = planes[Math.floor(block / perPlane) + sample];
      for (let row = 0; row < rows; row++) {
        const from = row * blockWidth * interleaved + sample;
        const to = (top + row) * width + left;
        for (let x = 0; x < columns; x++) plane[to + x] = values[from + x * interleaved];
      }
    }
  }
  return planes;
}

/** Small strips that follow each other are read together, up to this many bytes. The value affects only speed. */
const MAX_JOINED_BYTES = 2 ** 16;

/** Returns a function that gives the bytes of each strip or tile. Ask for them in order. */
function blockReader(
  file: TiffFile,
  offsets: ArrayLike<number>,
  counts: ArrayLike<number>,
  shift: number,
): (block: number) => Uint8Array {
  let bytes: Uint8Array = new Uint8Array(0);
  let [first, last] = [0, -1];
  const endOf = (block: number): number => offsets[block] + counts[block];
  return (block) => {
    if (block > last) {
      [first, last] = [block, block];
      while (offsets[last + 1] === endOf(last) && endOf(last + 1) - offsets[first] <= MAX_JOINED_BYTES)
        last++;
      bytes = file.read(offsets[first] + shift, endOf(last) - offsets[first]);
    }
    return bytes.subarray(offsets[block] - offsets[first], endOf(block) - offsets[first]);
  };
}

function describeFormat({ height, width, samples, dtype }: Omit<PageFormat, "bits">): string {
  return `${height}×${width}×${samples} of ${dtype}`;
}

/**
 * Reads the page at `offset` of a file. It throws unless the page has the format `like`, which is its
 * stack's.
 */
export function readPage(path: string, offset: number, like: Omit<PageFormat, "bits">): NdArray["data"][] {
  return TiffFile.with(path, (file) => {
    const page = file.page(offset);
    const found = describeFormat(formatOf(file, page));
    const expected = describeFormat(like);
    if (found !== expected)
      throw fileError(path, `its pages differ: one is ${found}, and another ${expected}`);
    return readPlanes(file, page);
  });
}

interface BlockLayout {
  rows: number;
  rowValues: number;
  interleaved: number;
  predictor: number;
}

function toValues(
  bytes: Uint8Array,
  { dtype, bits }: Pick<PageFormat, "dtype" | "bits">,
  block: BlockLayout,
  littleEndian: boolean,
): NdArray["data"] {
  if (dtype === "float32" && bits === 16) {
    const halves = toValues(bytes, { dtype: "uint16", bits }, block, littleEndian) as Uint16Array;
    return Float32Array.from(halves, fromHalfPrecision);
  }
  const size = ARRAY_TYPES[dtype].BYTES_PER_ELEMENT;
  if (bits !== 8 * size) return unpackBits(bytes, dtype, bits, block, littleEndian && bits === 24);
  if (block.predictor === PREDICTOR.floatingPoint)
    return viewAs(dtype, undoFloatPredictor(bytes, size, block));
  if (!littleEndian && size > 1) {
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)[`swap${bits as 16 | 32 | 64}`]();
  }
  if (block.predictor === PREDICTOR.horizontal)
    undoDifferencing(viewAs(`uint${bits}` as "uint8", bytes), block.rowValues, block.interleaved);
  return viewAs(dtype, bytes);
}

/** The value of a 16-bit float of IEEE 754, which has a sign, five bits of exponent and ten of fraction. */
function fromHalfPrecision(half: number): number {
  const sign = half >> 15 ? -1 : 1;
  const exponent = (half >> 10) & 0x1f;
  const fraction = half & 0x3ff;
  if (exponent === 0x1f) return fraction ? Number.NaN : sign * Infinity;
  return sign * (exponent ? (0x400 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24);
}

/** Replaces each difference in a row with the running sum. `distance` is the number of samples per pixel. */
function undoDifferencing(values: Uint8Array, rowValues: number, distance: number): void {
  for (let row = 0; row < values.length; row += rowValues) {
    for (let at = row + distance; at < row + rowValues; at++) values[at] += values[at - distance];
  }
}

/**
 * Undoes the floating-point predictor of Adobe's Technical Note 3. Each row holds the differences of its
 * values' bytes, with all the most significant bytes first.
 */
function undoFloatPredictor(
  bytes: Uint8Array,
  size: number,
  { rowValues, interleaved }: BlockLayout,
): Uint8Array {
  undoDifferencing(bytes, rowValues * size, interleaved);
  const ordered = new Uint8Array(bytes.length);
  for (let row = 0; row < bytes.length; row += rowValues * size) {
    for (let value = 0; value < rowValues; value++) {
      for (let byte = 0; byte < size; byte++) {
        ordered[row + value * size + byte] = bytes[row + (size - 1 - byte) * rowValues + value];
      }
    }
  }
  return ordered;
}

function unpackBits(
  bytes: Uint8Array,
  dtype: DataType,
  bits: number,
  { rows, rowValues }: BlockLayout,
  swap: boolean,
): NdArray["data"] {
  const values = new ARRAY_TYPES[dtype as "uint32"](rows * rowValues);
  const rowBytes = bytes.length / rows;
  for (let row = 0; row < rows; row++) {
    for (let x = 0; x < rowValues; x++) {
      let value = 0;
      for (let bit = x * bits; bit < (x + 1) * bits; bit++) {
        value = (value << 1) | ((bytes[row * rowBytes + (bit >> 3)] >> (7 - (bit & 7))) & 1);
      }
      values[row * rowValues + x] = swap ? (value >> 16) | (value & 0xff00) | ((value & 0xff) << 16) : value;
    }
  }
  return values;
}
