import { CellwireError } from "../../protocol/errors.js";

// Errors are told apart by their codes. Their messages quote names and paths, which users choose.

/** SQLite's primary result codes, from sqlite3.h. libsql has no name for some of the extended ones. */
const SQLITE_CODES: Record<number, string> = {
  3: "PERM",
  5: "BUSY",
  6: "LOCKED",
  7: "NOMEM",
  8: "READONLY",
  10: "IOERR",
  11: "CORRUPT",
  13: "FULL",
  14: "CANTOPEN",
  15: "PROTOCOL",
  26: "NOTADB",
};

/** The code that the operating system or SQLite gave an error or its cause, such as ENOSPC; otherwise "". */
export function systemCodeOf(error: unknown): string {
  const { code, rawCode, cause } = (error ?? {}) as { code?: unknown; rawCode?: number; cause?: unknown };
  // An extended result code has its primary code in the lowest byte.
  const primary = rawCode && SQLITE_CODES[rawCode & 0xff];
  if (primary) return `SQLITE_${primary}`;
  if (typeof code === "string" && !(error instanceof CellwireError)) return code;
  return cause ? systemCodeOf(cause) : "";
}

/** Keeps the cause of an error that has been put into other words, so that its system code can still be read. */
export function causedBy(cause: unknown, error: CellwireError): CellwireError {
  error.cause = cause;
  return error;
}

export function isDiskFull(error: unknown): boolean {
  return ["ENOSPC", "EDQUOT", "SQLITE_FULL"].includes(systemCodeOf(error));
}

export function isReadOnly(error: unknown): boolean {
  return /^(EACCES|EPERM|EROFS)$|^SQLITE_(READONLY|PERM)/.test(systemCodeOf(error));
}

export function isCorrupt(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB)/.test(systemCodeOf(error));
}

/** Whether the machine failed rather than the file, so that the same work may succeed later. */
export function mayPass(error: unknown): boolean {
  const scarce = /^(EMFILE|ENFILE|ENOMEM|EIO|EBUSY)$|^SQLITE_(IOERR|CANTOPEN|BUSY|LOCKED|NOMEM|PROTOCOL)/;
  const threadCrashed = error instanceof CellwireError && error.code === "unavailable";
  return threadCrashed || isDiskFull(error) || isReadOnly(error) || scarce.test(systemCodeOf(error));
}
