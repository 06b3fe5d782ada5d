import { join } from "node:path";
import Database from "libsql";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { systemCodeOf } from "../../runtime/system-errors.js";

/**
 * Claims a data folder, and returns the function that frees it. SQLite's lock is the operating system's, so it goes
 * with the process, and is never stale.
 */
export function lockFolder(data: string): () => void {
  let lock: Database.Database | undefined;
  try {
    lock = new Database(join(data, ".lock"));
    lock.exec("PRAGMA busy_timeout = 0; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
  } catch (error) {
    lock?.close();
    if (/^SQLITE_(BUSY|LOCKED)/.test(systemCodeOf(error)))
      throw new CellwireError(
        "unavailable",
        `another server is using ${data}; stop it, or choose another --data`,
      );
    throw new CellwireError("bad_file", `cannot use ${data} as the data folder: ${messageOf(error)}`);
  }
  const held = lock;
  return () => {
    held.exec("ROLLBACK");
    held.close();
  };
}
