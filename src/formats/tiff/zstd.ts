import { decompress, init } from "@bokuweb/zstd-wasm";

let ready: Promise<void> | undefined;

/** Must have resolved before Zstandard is used. */
export function loadZstd(): Promise<void> {
  ready ??= init();
  return ready;
}

/** Throws where the result would be longer than `maxLength`. */
export function decodeZstd(input: Uint8Array, maxLength: number): Uint8Array {
  // The library allocates whatever size the frame's header claims, so that is checked first (RFC 8878, 3.1.1.1).
  const descriptor = input[4];
  const isSingleSegment = (descriptor >> 5) & 1;
  const sizeAt = 5 + (1 - isSingleSegment) + [0, 1, 2, 4][descriptor & 3];
  const sizeBytes = [isSingleSegment, 2, 4, 8][descriptor >> 6];
  const claimed = input
    .subarray(sizeAt, sizeAt + sizeBytes)
    .reduceRight((size, byte) => 256 * size + byte, 0);
  if (claimed > maxLength) throw new RangeError("the Zstandard data is longer than expected");
  return decompress(input, { defaultHeapSize: maxLength });
}
