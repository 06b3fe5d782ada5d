const buffers = new Map<string, ArrayBuffer>();

/** A frame-sized working array that is reused from frame to frame. It holds whatever was left in it. */
export function scratch<T>(
  Type: { new (buffer: ArrayBuffer, offset: number, length: number): T; BYTES_PER_ELEMENT: number },
  name: string,
  length: number,
): T {
  let buffer = buffers.get(name);
  if (!buffer || buffer.byteLength < length * Type.BYTES_PER_ELEMENT) {
    buffer = new ArrayBuffer(length * Type.BYTES_PER_ELEMENT);
    buffers.set(name, buffer);
  }
  return new Type(buffer, 0, length);
}
