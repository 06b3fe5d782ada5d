import { lzw as base64 } from "#kernels";
import { decodeBase64, type Kernel, PAGE, reserve } from "../../core/wasm.js";

/** A PackBits header below this starts literal bytes, and one above it a repeated byte. */
const PACKBITS_NO_OP = 128;
/** The kernel may run this many bytes past the end of its input and its output. */
const LZW_OVERRUN = 16;
/** A memory cannot shrink, so one that has grown beyond this for a huge strip is dropped. */
const MAX_KEPT_BYTES = 2 ** 26;

let lzw: { memory: WebAssembly.Memory; decode: Kernel } | undefined;

/** Decodes TIFF's variant of LZW (TIFF 6.0, section 13) into `output`, and returns the bytes written. */
export function decodeLzw(input: Uint8Array, output: Uint8Array): number {
  if (!lzw) {
    const memory = new WebAssembly.Memory({ initial: 1 });
    const { exports } = new WebAssembly.Instance(new WebAssembly.Module(decodeBase64(base64)), {
      env: { memory },
    });
    lzw = { memory, decode: exports.decodeLzw as Kernel };
  }
  const { memory, decode } = lzw;
  const outputAt = PAGE + input.length;
  reserve(memory, outputAt + output.length + LZW_OVERRUN);
  const bytes = new Uint8Array(memory.buffer);
  bytes.set(input, PAGE);
  const written = decode(PAGE, input.length, outputAt, output.length) >>> 0;
  output.set(bytes.subarray(outputAt, outputAt + written));
  if (bytes.length > MAX_KEPT_BYTES) lzw = undefined;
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
