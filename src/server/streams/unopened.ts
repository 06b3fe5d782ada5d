import { basename } from "node:path";
import { asCellwireError, CellwireError, messageOf } from "../../../protocol/errors.js";
import { asSentence } from "../../core/sentence.js";
import { isDiskFull, mayPass, systemCodeOf } from "../../runtime/system-errors.js";
import type { DiskMonitor } from "../../store/files/disk.js";
import { damagedError, type Manifest } from "../../store/files/folder.js";
import type { ListedStream } from "./catalogue.js";
import { emptyStatus, type Status } from "./status.js";

/** A stream whose folder could not be opened. It is listed all the same, so that it does not seem to have vanished. */
export class UnopenedStream implements ListedStream {
  readonly name: string;
  readonly manifest?: Manifest;
  readonly offset = 0;
  /** What a client gets for it. */
  readonly error: CellwireError;

  static async after(
    cause: unknown,
    folder: string,
    manifest: Manifest | undefined,
    disk: DiskMonitor,
  ): Promise<UnopenedStream> {
    // On a full disk, SQLite reports an I/O error when it cannot make the files beside a database.
    const isFull =
      isDiskFull(cause) || (systemCodeOf(cause).startsWith("SQLITE_IOERR") && (await disk.isLow()));
    let error = asCellwireError(cause);
    if (isFull) error = disk.fullError();
    else if (mayPass(cause))
      error = new CellwireError("unavailable", `${folder} cannot be opened just now: ${messageOf(cause)}`);
    else if (error.code === "internal") error = damagedError(folder, error.message);
    return new UnopenedStream(manifest?.name ?? basename(folder), manifest, error);
  }

  private constructor(name: string, manifest: Manifest | undefined, error: CellwireError) {
    this.name = name;
    this.manifest = manifest;
    this.error = error;
  }

  /** Whether it is worth trying again. */
  get mayPass(): boolean {
    return this.error.retry;
  }

  status(): Status {
    const { code, message } = this.error;
    const states: Record<string, Status["state"]> = { bad_file: "damaged", disk_full: "paused" };
    const warning = { code: code === "bad_file" ? "damaged" : code, message: asSentence(message) };
    return { ...emptyStatus(this.name), state: states[code] ?? "failed", warnings: [warning] };
  }
}
