import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import { ARRAY_TYPES } from "../../protocol/arrays.js";
import { decode } from "../../protocol/codec.js";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import type { WireFrame } from "../../protocol/requests.js";
import { errorCodeOf, unreadable } from "../formats/errors.js";
import { checkLength, pixelLayers } from "./intake.js";

/** A checked frame: its message in memory or in a file, or the frame itself for use on the same thread. */
export type FrameSource = { bytes: Uint8Array } | { path: string } | { frame: WireFrame };

/** A stream's messages differ by a few bytes, which must not make the buffer grow each time. */
const SPARE_BYTES = 1024;

let buffer = new Uint8Array(0);

/**
 * Reads a frame without allocating for its pixels, which stay valid until this thread reads the next file. A file that
 * is gone or damaged gives the error `bad_frame`. A disk that fails gives `bad_file`, since that may pass.
 */
export function readFrame(source: FrameSource): WireFrame {
  if ("frame" in source) return source.frame;
  const frame = "path" in source ? decodeFile(source.path) : (decode(source.bytes) as WireFrame);
  for (const [, array] of pixelLayers(frame)) {
    // Typed arrays must be aligned. The pixels move down a few bytes, over their header, which has been decoded.
    const { buffer: whole, byteOffset, length } = array.data;
    const start = byteOffset - (byteOffset % ARRAY_TYPES[array.dtype].BYTES_PER_ELEMENT);
    if (start < byteOffset) new Uint8Array(whole).copyWithin(start, byteOffset, byteOffset + length);
    array.data = new Uint8Array(whole, start, length);
  }
  return frame;
}

/** A copy that outlasts the frame's file and its move to a thread. It is undefined if the file cannot be read. */
export async function inMemory(source: FrameSource): Promise<FrameSource | undefined> {
  if (!("path" in source)) return structuredClone(source);
  return readFile(source.path).then(
    (bytes) => ({ bytes: new Uint8Array(bytes) }),
    () => undefined,
  );
}

function decodeFile(path: string): WireFrame {
  const bytes = readInto(path);
  try {
    const frame = decode(bytes) as WireFrame;
    if (!Number.isInteger(frame.t)) throw new Error("it holds no frame");
    for (const [name, array] of pixelLayers(frame)) {
      const problem = checkLength(name, array);
      if (problem) throw new Error(problem);
    }
    return frame;
  } catch (error) {
    throw new CellwireError(
      "bad_frame",
      `its file ${basename(path)} is damaged (${messageOf(error).slice(0, 100)})`,
    );
  }
}

function readInto(path: string): Uint8Array {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const { size } = fstatSync(file);
    if (buffer.length < size) buffer = new Uint8Array(size + SPARE_BYTES);
    for (let done = 0, count = 1; done < size && count > 0; done += count)
      count = readSync(file, buffer, done, size - done, done);
    return buffer.subarray(0, size);
  } catch (error) {
    if (errorCodeOf(error) === "ENOENT")
      throw new CellwireError("bad_frame", `its file ${basename(path)} is gone`);
    throw unreadable(path, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
