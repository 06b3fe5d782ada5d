import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { ARRAY_TYPES } from "../../protocol/arrays.js";
import { decode } from "../../protocol/codec.js";
import type { WireFrame } from "../../protocol/requests.js";
import { unreadable } from "../formats/errors.js";
import { pixelLayers } from "./intake.js";

/** A checked frame message, in memory or in a file. */
export type FrameSource = { bytes: Uint8Array } | { path: string };

let buffer = new Uint8Array(0);

/** Reads a frame without allocating for its pixels, which stay valid until this thread reads the next file. */
export function readFrame(source: FrameSource): WireFrame {
  const frame = decode("path" in source ? readInto(source.path) : source.bytes) as WireFrame;
  for (const [, array] of pixelLayers(frame)) {
    // Aligned in place, over the key and length that stand before the data and have been read.
    const { buffer: whole, byteOffset, length } = array.data;
    const start = byteOffset - (byteOffset % ARRAY_TYPES[array.dtype].BYTES_PER_ELEMENT);
    if (start < byteOffset) new Uint8Array(whole).copyWithin(start, byteOffset, byteOffset + length);
    array.data = new Uint8Array(whole, start, length);
  }
  return frame;
}

function readInto(path: string): Uint8Array {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const { size } = fstatSync(file);
    if (buffer.length < size) buffer = new Uint8Array(size + 1024);
    for (let done = 0, count = 1; done < size && count > 0; done += count)
      count = readSync(file, buffer, done, size - done, done);
    return buffer.subarray(0, size);
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
