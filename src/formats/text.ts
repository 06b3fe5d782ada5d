import { readFileSync } from "node:fs";
import { fileError, unreadable } from "./errors.js";

/**
 * Tells the encoding from the first four bytes, in hex: by the byte-order mark, or by the zero bytes of ASCII
 * in UTF-16.
 */
function encodingOf(start: string): string {
  if (/^(fffe|..00..00)/.test(start)) return "utf-16le";
  if (/^(feff|00..00)/.test(start)) return "utf-16be";
  return "utf-8";
}

/** Reads UTF-8, or UTF-16 with or without its byte-order mark, with any kind of line end. */
export function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw unreadable(path, error);
  }
  const start = bytes.toString("hex", 0, 4);
  if (/^(fffe0000|0000feff)/.test(start)) throw fileError(path, "it is UTF-32; save it as UTF-8");
  const encoding = encodingOf(start);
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
