import { isUtf8 } from "node:buffer";
import { fileError, readBytes } from "./errors.js";

/**
 * Tells the encoding from the first four bytes, in hex: by the byte-order mark, or by the zero bytes of ASCII
 * in UTF-16.
 */
function encodingOf(start: string): string {
  if (/^(fffe|..00..00)/.test(start)) return "utf-16le";
  if (/^(feff|00..00)/.test(start)) return "utf-16be";
  return "utf-8";
}

/**
 * Reads UTF-8, or UTF-16 with or without its byte-order mark, with any kind of line end. With `orWindows`, a file that
 * is not UTF-8 is read as Windows-1252, in which spreadsheets and instruments save "µm".
 */
export function readText(path: string, orWindows = false): string {
  return decodeText(path, readBytes(path), orWindows);
}

/** The same, for a file's bytes. */
export function decodeText(path: string, bytes: Uint8Array, orWindows = false): string {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  if (/^(fffe0000|0000feff)/.test(start)) throw fileError(path, "it is UTF-32; save it as UTF-8");
  const isWindows = orWindows && encodingOf(start) === "utf-8" && !isUtf8(bytes);
  const encoding = isWindows ? "windows-1252" : encodingOf(start);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r*\n|\r/g, "\n");
  } catch {
    const line =
      new TextDecoder(encoding)
        .decode(bytes)
        .split(/\r*\n|\r/)
        .findIndex((text) => text.includes("\ufffd")) + 1;
    throw fileError(path, `line ${line} is not ${encoding.toUpperCase()} text; save the file as UTF-8`);
  }
}
