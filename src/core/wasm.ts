/** The size of a WebAssembly memory page, in bytes. */
export const PAGE = 65_536;

export type Kernel = (...args: number[]) => number;

export function decodeBase64(text: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.from(text, "base64"));
}

/** Grows a memory to at least this many bytes, which invalidates the arrays that were made on it. */
export function reserve(memory: WebAssembly.Memory, bytes: number): void {
  const missing = Math.ceil((bytes - memory.buffer.byteLength) / PAGE);
  if (missing > 0) memory.grow(missing);
}
