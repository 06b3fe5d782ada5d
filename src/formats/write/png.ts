import { constants, deflateSync, gzipSync } from "node:zlib";

// These numbers are those of the PNG specification.
const SIGNATURE = Buffer.from("89504e470d0a1a0a", "hex");
const BIT_DEPTH = 8;
const INDEXED_COLOUR = 3;

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function chunk(type: string, data: Uint8Array): Buffer {
  const body = Buffer.concat([Buffer.from(type, "latin1"), data]);
  // A gzip stream ends with the same checksum, and its length. Node has `crc32` only from version 20.15.
  const checksum = gzipSync(body, { level: constants.Z_NO_COMPRESSION }).subarray(-8).readUInt32LE();
  return Buffer.concat([uint32(data.length), body, uint32(checksum)]);
}

/** The text chunk that names the program which wrote a PNG. */
export function softwareChunk(software: string): Buffer {
  return chunk("tEXt", Buffer.from(`Software\0${software}`, "latin1"));
}

/**
 * A PNG whose pixels are indices into a palette of 0xRRGGBB. Node's own zlib makes this ten times as fast as the PNG
 * libraries, which matters for a run that takes a second.
 */
export function encodeIndexedPng(
  pixels: Uint8Array,
  width: number,
  palette: readonly number[],
  software: string,
): Uint8Array {
  const height = pixels.length / width;
  // Each row begins with a byte that names its filter, and 0 is none.
  const rows = new Uint8Array(height * (width + 1));
  for (let y = 0; y < height; y++) rows.set(pixels.subarray(y * width, (y + 1) * width), y * (width + 1) + 1);
  return Buffer.concat([
    SIGNATURE,
    chunk(
      "IHDR",
      Buffer.concat([uint32(width), uint32(height), Buffer.of(BIT_DEPTH, INDEXED_COLOUR, 0, 0, 0)]),
    ),
    softwareChunk(software),
    chunk("PLTE", Buffer.concat(palette.map((colour) => uint32(colour).subarray(1)))),
    chunk("IDAT", deflateSync(rows, { strategy: constants.Z_RLE })),
    chunk("IEND", new Uint8Array(0)),
  ]);
}
