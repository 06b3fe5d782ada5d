import { deflateSync } from "node:zlib";
import { TAG } from "../../../src/formats/tiff/file.js";

export const uint32s = (...values) => Buffer.from(Uint32Array.from(values).buffer);

/** Encodes equal bytes in nine-bit codes: the clear code, one byte, a table entry, the other bytes and the end code. */
function lzw(bytes) {
  const bits = [256, bytes[0], 258, ...bytes.subarray(3), 257].map((code) =>
    code.toString(2).padStart(9, "0"),
  );
  return Buffer.from(
    bits
      .join("")
      .match(/.{1,8}/g)
      .map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2)),
  );
}

const ENCODERS = {
  1: (bytes) => bytes,
  5: lzw,
  8: deflateSync,
  32773: (bytes) => Buffer.from([254, bytes[0], bytes.length - 4, ...bytes.subarray(3)]),
};

/** Pages of 4×4 pixels. `change` may rewrite a page's tags, and `head` follows the file's header. */
export function tiff(
  { pages = 1, big = false, swapped = false, tiled = false, head = Buffer.alloc(0), ...given },
  change = (tags) => tags,
) {
  const word = big ? 8 : 4;
  const unsigned = (value, size) => {
    const bytes = Buffer.from(
      BigUint64Array.of(BigInt(Math.trunc(Number(value) % 2 ** 64) || 0)).buffer,
      0,
      size,
    );
    return swapped ? bytes.reverse() : bytes;
  };
  const parts = [Buffer.from(swapped ? "MM" : "II"), unsigned(big ? 43 : 42, 2)];
  const append = (bytes) => {
    const offset = Buffer.concat(parts).length;
    parts.push(bytes);
    return offset;
  };
  if (big) parts.push(unsigned(8, 2), unsigned(0, 2));
  let link = parts.push(unsigned(0, word)) - 1;
  append(head);
  const offsets = [];
  for (let page = 0; page < pages; page++) {
    const { compression = 1, bitsPerSample = 8, samplesPerPixel = 1 } = given;
    const block = ENCODERS[compression](Buffer.alloc(2 * bitsPerSample * samplesPerPixel, 1 + page));
    const storage = tiled
      ? { tileWidth: 4, tileHeight: 4, tileOffsets: append(block), tileByteCounts: block.length }
      : { rowsPerStrip: 4, stripOffsets: append(block), stripByteCounts: block.length };
    const tags = change({
      width: 4,
      height: 4,
      compression,
      bitsPerSample,
      samplesPerPixel,
      ...storage,
      ...given,
    });
    const entries = Object.entries(tags).map(([name, value]) => {
      const text = typeof value === "string";
      const bytes = text ? Buffer.from(`${value}\0`) : unsigned(value, word);
      const field = bytes.length > word ? unsigned(append(bytes), word) : Buffer.concat([bytes], word);
      // TIFF's field types are 2 for ASCII, 4 for LONG and 16 for LONG8.
      const numberType = big ? 16 : 4;
      const type = text ? 2 : numberType;
      return Buffer.concat([
        unsigned(TAG[name] ?? name, 2),
        unsigned(type, 2),
        unsigned(text ? bytes.length : 1, word),
        field,
      ]);
    });
    offsets.push(append(Buffer.concat([unsigned(entries.length, big ? 8 : 2), ...entries])));
    parts[link] = unsigned(offsets[page], word);
    link = parts.push(unsigned(0, word)) - 1;
  }
  return { bytes: Buffer.concat(parts), offsets };
}

// The large numbers below are the markers that the Micro-Manager and NDTiff formats put before their sections.
const SUMMARY = { ChNames: ["a", "b"], "z-step_um": 2, Interval_ms: 500, PixelSize_um: 0.5 };
const PLANE = { PositionName: "A", "ElapsedTime-ms": 7, PixelSizeUm: 0.5, ZPosition_um_Intended: 1 };
const counted = (text) => Buffer.concat([uint32s(Buffer.byteLength(text)), Buffer.from(text)]);
const summary = (vary) => Buffer.concat([uint32s(2_355_492), counted(vary.json(SUMMARY))]);

export function microManager(vary) {
  const head = Buffer.concat([uint32s(54_773_648, 0, 0, 0, 0, 0), summary(vary)]);
  const { bytes, offsets } = tiff({ pages: 4, head, 51123: vary.json(PLANE) });
  bytes.writeUInt32LE(bytes.length, 12);
  const rows = offsets.flatMap((offset, i) => [i % 2, 0, i >> 1, 0, offset]);
  const index = [3_453_623, 4, ...rows].map((value) => vary.whole(value));
  return { "a_MMStack.tif": Buffer.concat([bytes, uint32s(...index)]) };
}

export function ndTiff(vary) {
  const { bytes } = tiff({ head: Buffer.concat([uint32s(483_729, 3, 0), summary(vary)]) });
  const metadata = Buffer.from(vary.json(PLANE));
  const entries = [0, 1, 2, 3].flatMap((i) => [
    counted(vary.json({ time: i >> 1, z: i % 2, channel: "GFP", position: "A", row: 1 })),
    counted(vary.text("NDTiffStack.tif")),
    uint32s(
      ...[bytes.length, 4, 4, 1, 0, bytes.length + 32, metadata.length, 0].map((value) => vary.whole(value)),
    ),
  ]);
  return {
    "NDTiff.index": Buffer.concat(entries),
    "NDTiffStack.tif": Buffer.concat([bytes, Buffer.alloc(32, 1), metadata]),
  };
}
