import { CellwireError } from "./errors.js";

const MAX_NESTING = 16;
const MAX_VALUES = 200_000;
/** Of a voxel, a cell or a step, in any unit. Beyond these, squared distances overflow 32-bit floats. */
export const [MIN_LENGTH, MAX_LENGTH] = [1e-12, 1e12];

/** The bytes that follow each of the markers 0xca to 0xd3: floats and integers. */
const NUMBER_BYTES = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8];
/** By marker: how many bytes give the length of a bin or str, an array, or a map. */
const BYTES_LENGTH: Record<number, number> = { 196: 1, 197: 2, 198: 4, 217: 1, 218: 2, 219: 4 };
const ARRAY_LENGTH: Record<number, number> = { 220: 2, 221: 4 };
const MAP_LENGTH: Record<number, number> = { 222: 2, 223: 4 };
const MAX_TEXT = 2 ** 20;

function refuse(cause: string): never {
  throw new CellwireError("bad_message", `the message ${cause}`);
}

/**
 * Walks a stranger's MessagePack before it is decoded, since a few bytes can ask a decoder for a huge array, a deep
 * stack or one of its extension types.
 */
export function checkPlain(bytes: Uint8Array): void {
  const open = [1];
  let at = 0;
  const read = (size: number): number => {
    at += size;
    return bytes.subarray(at - size, at).reduce((value, byte) => 256 * value + byte, 0);
  };
  for (let values = 1; open.length > 0 && at < bytes.length; ) {
    const marker = bytes[at++];
    let inside = 0;
    if (marker >= 0x80 && marker <= 0x9f) inside = (marker & 15) * (marker < 0x90 ? 2 : 1);
    else if (marker >= 0xa0 && marker <= 0xbf) at += marker & 31;
    else if (marker >= 0xca && marker <= 0xd3) at += NUMBER_BYTES[marker - 0xca];
    else if (marker in ARRAY_LENGTH) inside = read(ARRAY_LENGTH[marker]);
    else if (marker in MAP_LENGTH) inside = 2 * read(MAP_LENGTH[marker]);
    else if (marker in BYTES_LENGTH) {
      const length = read(BYTES_LENGTH[marker]);
      if (marker >= 0xd9 && length > MAX_TEXT) refuse(`has a string of over ${MAX_TEXT} bytes`);
      at += length;
    } else if (marker === 0xc1 || (marker > 0xc3 && marker < 0xe0))
      refuse("is not valid MessagePack, or uses an extension type");

    values += inside;
    if (values > MAX_VALUES)
      refuse(`holds more than ${MAX_VALUES} values; send numbers in bulk as an array's bin`);
    open[open.length - 1]--;
    if (inside > 0 && open.push(inside) > MAX_NESTING + 1) refuse(`is nested more than ${MAX_NESTING} deep`);
    while (open.at(-1) === 0) open.pop();
  }
  if (open.length > 0 || at > bytes.length) refuse("is not valid MessagePack (it is cut short)");
}
