// AssemblyScript, compiled to WebAssembly by `npm run build`. Arguments are byte addresses.

// These codes and widths are those of TIFF 6.0, section 13.
const CLEAR = 256;
const END = 257;
const FIRST_FREE = 258;
const MIN_CODE_BITS = 9;
const MAX_CODE_BITS = 12;
const TABLE_SIZE = 1 << MAX_CODE_BITS;

// Every string in the table has been written out already, so an entry is just the address and the length of a range of
// the output. The single bytes are ranges of a list of all bytes. Both lie in the memory's first page.
const BYTES = 1024;
const TABLE = 2048;

/** Decodes TIFF's variant of LZW, and returns the bytes written. It reads and writes up to 16 bytes past the ends. */
export function decodeLzw(input: usize, inputLength: usize, output: usize, outputLength: usize): usize {
  for (let code = 0; code < CLEAR; code++) {
    store<u8>(BYTES + code, code);
    store<usize>(TABLE + 8 * code, BYTES + code);
    store<usize>(TABLE + 8 * code, 1, 4);
  }
  const lastBit = u64(inputLength) * 8;
  const stop = output + outputLength;
  let to = output;
  let width = MIN_CODE_BITS;
  // The entry that the previous string began. This string's first byte completes it.
  let pending = FIRST_FREE - 1;
  for (let bit: u64 = 0; to < stop && bit + width <= lastBit; ) {
    const code = i32((bswap(load<u32>(input + usize(bit >> 3))) << u32(bit & 7)) >>> (32 - width));
    bit += width;
    if (code === END || code > pending) break;
    if (code === CLEAR) {
      pending = FIRST_FREE - 1;
      width = MIN_CODE_BITS;
      continue;
    }
    const from = load<usize>(TABLE + 8 * code);
    const length = min(load<usize>(TABLE + 8 * code, 4), stop - to);
    if (length <= 16) v128.store(to, v128.load(from));
    else memory.copy(to, from, length);
    // The pending entry's last byte is the first that this copy has written.
    if (code === pending) store<u8>(to + length - 1, load<u8>(from + length - 1));

    pending = min(pending + 1, TABLE_SIZE);
    if (pending + 1 >= 1 << width && width < MAX_CODE_BITS) width++;
    store<usize>(TABLE + 8 * pending, to);
    store<usize>(TABLE + 8 * pending, length + 1, 4);
    to += length;
  }
  return to - output;
}
