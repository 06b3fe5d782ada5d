import { CellwireError } from "./errors.js";

// These three limits are choices. They are far above what a valid request needs, and keep decoding cheap.
const MAX_NESTING = 16;
const MAX_VALUES = 200_000;
const MAX_TEXT_BYTES = 2 ** 20;

// The bounds on the size of a voxel, a cell or a step, in any unit. Beyond them, squared distances overflow
// 32-bit floats.
export const MIN_LENGTH = 1e-12;
export const MAX_LENGTH = 1e12;

/** The first byte of each kind of value, or of each range of kinds, from the MessagePack specification. */
const MARKER = {
  fixmap: 0x80,
  fixarray: 0x90,
  fixstr: 0xa0,
  nil: 0xc0,
  neverUsed: 0xc1,
  true: 0xc3,
  float32: 0xca,
  int64: 0xd3,
  str8: 0xd9,
  negativeFixint: 0xe0,
};
/** How many bytes follow each of the markers from float32 to int64. */
const NUMBER_BYTES = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];
// For each marker of a bin or str, an array, or a map, these give how many bytes hold its length.
const BYTES_LENGTH: Record<number, number> = { 196: 1, 197: 2, 198: 4, 217: 1, 218: 2, 219: 4 };
const ARRAY_LENGTH: Record<number, number> = { 220: 2, 221: 4 };
const MAP_LENGTH: Record<number, number> = { 222: 2, 223: 4 };

function refuse(cause: string): never {
  throw new CellwireError("bad_message", `the message ${cause}`);
}

/**
 * Checks untrusted MessagePack before it is decoded. A few bytes could otherwise make the decoder allocate a
 * huge array, recurse deeply, or run the code of an extension type.
 */
export function checkPlain(bytes: Uint8Array): void {
  // For each container that is open, this counts the values that are still to come.
  const open = [1];
  let at = 0;
  const read = (size: number): number => {
    at += size;
    return bytes.subarray(at - size, at).reduce((value, byte) => 256 * value + byte, 0);
  };
  for (let values = 1; open.length > 0 && at < bytes.length; ) {
    const marker = bytes[at++];
    let inside = 0;
    if (marker >= MARKER.fixmap && marker < MARKER.fixarray) inside = 2 * (marker - MARKER.fixmap);
    else if (marker >= MARKER.fixarray && marker < MARKER.fixstr) inside = marker - MARKER.fixarray;
    else if (marker >= MARKER.fixstr && marker < MARKER.nil) at += marker - MARKER.fixstr;
    else if (marker >= MARKER.float32 && marker <= MARKER.int64) at += NUMBER_BYTES[marker - MARKER.float32];
    else if (marker in ARRAY_LENGTH) inside = read(ARRAY_LENGTH[marker]);
    else if (marker in MAP_LENGTH) inside = 2 * read(MAP_LENGTH[marker]);
    else if (marker in BYTES_LENGTH) {
      const length = read(BYTES_LENGTH[marker]);
      if (marker >= MARKER.str8 && length > MAX_TEXT_BYTES)
        refuse(`has a string of over ${MAX_TEXT_BYTES} bytes`);
      at += length;
    } else if (marker === MARKER.neverUsed || (marker > MARKER.true && marker < MARKER.negativeFixint))
      refuse("is not valid MessagePack, or uses an extension type");

    values += inside;
    if (values > MAX_VALUES)
      refuse(`holds more than ${MAX_VALUES} values; send numbers in bulk as an array's bin`);
    open[open.length - 1]--;
    if (inside > 0) open.push(inside);
    if (open.length > MAX_NESTING + 1) refuse(`is nested more than ${MAX_NESTING} deep`);
    while (open.at(-1) === 0) open.pop();
  }
  if (open.length > 0 || at > bytes.length) refuse("is not valid MessagePack (it is cut short)");
}
