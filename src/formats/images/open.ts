import { closeSync, openSync, readSync } from "node:fs";
import type { CellwireError } from "../../../protocol/errors.js";
import { fileError, unreadable } from "../errors.js";
import type { Stack } from "./stack.js";
import { openTiff } from "./tiff.js";

/** The files that only the Python client reads. */
export const VENDOR_FILE = /\.(nd2|czi|lif)$/i;

/** The first bytes of each kind of file, in hex. */
const SIGNATURES = { png: "89504e47", jpeg: "ffd8ff", numpy: "934e554d" };

/** Opens one file, by what it holds and not by its name. It gives a stack for each position. */
export async function openImage(path: string, asLabels: boolean): Promise<Stack[]> {
  if (VENDOR_FILE.test(path)) throw vendorFileError(path);
  const signature = signatureOf(path);
  if (signature.startsWith(SIGNATURES.png)) return [(await import("./pictures.js")).openPng(path, asLabels)];
  if (signature.startsWith(SIGNATURES.jpeg)) return [(await import("./pictures.js")).openJpeg(path)];
  if (signature.startsWith(SIGNATURES.numpy)) return [(await import("./numpy.js")).openNumpy(path)];
  return openTiff(path);
}

export function vendorFileError(path: string): CellwireError {
  const quoted = /^[\w./:\\-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
  return fileError(
    path,
    "ND2, CZI and LIF files are read by the Python client, with its extra `bioio`. Start `cellwire serve`, and then run:\n" +
      `  python -m cellwire send ${quoted} --url ws://127.0.0.1:8765 --stream NAME`,
  );
}

function signatureOf(path: string): string {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const start = Buffer.alloc(4);
    readSync(file, start);
    return start.toString("hex");
  } catch (error) {
    throw unreadable(path, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
