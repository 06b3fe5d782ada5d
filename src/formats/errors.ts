import { readFileSync } from "node:fs";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import { causedBy } from "../runtime/system-errors.js";

export function fileError(path: string, cause: string): CellwireError {
  return new CellwireError("bad_file", `cannot read ${path}: ${cause}`);
}

const CAUSES: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  EACCES: "permission denied",
  EISDIR: "it is a folder, not a file",
  ENOTDIR: "it is not a folder",
};

export function errorCodeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? "";
}

export function unreadable(path: string, error: unknown): CellwireError {
  if (error instanceof CellwireError) return error;
  return causedBy(error, fileError(path, CAUSES[errorCodeOf(error)] ?? messageOf(error)));
}

export function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw unreadable(path, error);
  }
}
