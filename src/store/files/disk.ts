import { access, constants, statfs } from "node:fs/promises";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { causedBy, isDiskFull, isReadOnly } from "../../runtime/system-errors.js";

/** The file system is asked for its free space at most this often, and not for each frame. */
const REFRESH_MS = 250;

/** Puts a failure to store something into the words and the code that a client gets. */
export function storageError(error: unknown, disk: DiskMonitor): CellwireError {
  if (isDiskFull(error)) return disk.fullError();
  if (error instanceof CellwireError && error.code !== "internal") return error;
  const cause = isReadOnly(error)
    ? "the server may not write to its data folder"
    : "the server cannot store the data";
  return causedBy(error, new CellwireError("unavailable", `${cause}: ${messageOf(error)}`));
}

export function isWritable(folder: string): Promise<boolean> {
  return access(folder, constants.W_OK).then(
    () => true,
    () => false,
  );
}

/** Watches the free space under a data folder. */
export class DiskMonitor {
  readonly #data: string;
  readonly #reserve: number;
  #free = Infinity;
  #refreshedAt = -Infinity;

  constructor(data: string, reserve: number) {
    this.#data = data;
    this.#reserve = reserve;
  }

  /** Infinity where the file system does not say. */
  async free(): Promise<number> {
    if (performance.now() - this.#refreshedAt > REFRESH_MS) {
      this.#free = await statfs(this.#data).then(
        ({ blocks, bavail, bsize }) => (blocks ? bavail * bsize : Infinity),
        () => Infinity,
      );
      this.#refreshedAt = performance.now();
    }
    return this.#free;
  }

  /** The bytes that may still be written before intake pauses. */
  async room(): Promise<number> {
    return (await this.free()) - this.#reserve;
  }

  async isLow(): Promise<boolean> {
    return (await this.free()) < this.#reserve;
  }

  /** Throws unless writing these bytes would leave the reserve free. */
  async claim(bytes: number): Promise<void> {
    if ((await this.free()) - bytes < this.#reserve) throw this.fullError();
    this.#free -= bytes;
  }

  fullError(): CellwireError {
    const reserve = Math.round(this.#reserve / 2 ** 20);
    const message = `the server's disk is full (it keeps ${reserve} MiB in reserve); frames are accepted again once space is freed`;
    return causedBy({ code: "ENOSPC" }, new CellwireError("disk_full", message));
  }
}
