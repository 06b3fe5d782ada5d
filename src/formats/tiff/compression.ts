// These codes and widths are those of TIFF 6.0, sections 9 and 13.
const CLEAR = 256;
const END = 257;
const FIRST_FREE = 258;
const MIN_CODE_BITS = 9;
const MAX_CODE_BITS = 12;
const TABLE_SIZE = 2 ** MAX_CODE_BITS;
/** A PackBits header below this starts literal bytes, and one above it a repeated byte. */
const PACKBITS_NO_OP = 128;
/**
 * Strings up to this length are copied in a loop, which avoids the cost of a call. The value affects only
 * speed.
 */
const MAX_LOOP_COPY = 24;

// Every string in the table has been written out already, so an entry is just a range of the output.
const entryStart = new Int32Array(TABLE_SIZE + 1);
const entryLength = new Int32Array(TABLE_SIZE + 1);

/** Decodes TIFF's variant of LZW (TIFF 6.0, section 13) into `output`, and returns the bytes written. */
export function decodeLzw(input: Uint8Array, output: Uint8Array): number {
  let written = 0;
  let free = FIRST_FREE;
  let width = MIN_CODE_BITS;
  let bits = 0;
  let bitCount = 0;
  let fresh = true;
  for (let read = 0; written < output.length; ) {
    while (bitCount < width) {
      if (read === input.length) return written;
      bits = ((bits << 8) | input[read++]) & 0xffffff;
      bitCount += 8;
    }
    bitCount -= width;
    const code = (bits >> bitCount) & ((1 << width) - 1);
    if (code === END) break;
    if (code === CLEAR) {
      free = FIRST_FREE;
      width = MIN_CODE_BITS;
      fresh = true;
      continue;
    }
    // The previous string and this one's first byte make the next entry.
    if (!fresh && free < TABLE_SIZE) free++;
    fresh = false;
    if (code >= free) return written;
    if (free + 1 >= 1 << width && width < MAX_CODE_BITS) width++;

    const start = written;
    if (code < CLEAR) output[written++] = code;
    else {
      let from = entryStart[code];
      const stop = Math.min(output.length, written + entryLength[code]);
      // A string's last byte may be the first byte that this copy writes, so the loop below always copies it.
      if (stop - written > MAX_LOOP_COPY) {
        output.copyWithin(written, from, from + stop - written - 1);
        from += stop - written - 1;
        written = stop - 1;
      }
      while (written < stop) output[written++] = output[from++];
    }
    entryStart[free] = start;
    entryLength[free] = written - start + 1;
  }
  return written;
}

/** Decodes PackBits (TIFF 6.0, section 9) into `output`, and returns the bytes written. */
export function decodePackBits(input: Uint8Array, output: Uint8Array): number {
  let written = 0;
  for (let read = 0; read + 1 < input.length && written < output.length; ) {
    const header = input[read++];
    if (header === PACKBITS_NO_OP) continue;
    const room = output.length - written;
    if (header > PACKBITS_NO_OP) {
      // The header is a signed byte n, and the next byte is repeated 1 − n times.
      const count = Math.min(room, 1 - (header - 256));
      output.fill(input[read++], written, written + count);
      written += count;
    } else {
      const literal = input.subarray(read, read + Math.min(room, header + 1));
      output.set(literal, written);
      read += header + 1;
      written += literal.length;
    }
  }
  return written;
}
