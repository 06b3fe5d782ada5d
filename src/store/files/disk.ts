import { statfs } from "node:fs/promises";
import { CellwireError, messageOf } from "../../../protocol/errors.js";

const LOOK_MS = 250;

export function isDiskFull(error: unknown): boolean {
  return /ENOSPC|EDQUOT|disk is full/.test(messageOf(error));
}

/** A failure to store, as a client is told of it. */
export function storageError(error: unknown, disk: DiskMonitor): CellwireError {
  if (isDiskFull(error)) return disk.fullError();
  if (error instanceof CellwireError && error.code !== "internal") return error;
  return new CellwireError("unavailable", `the server cannot store it: ${messageOf(error)}`);
}

/** Watches the free space under a data folder. */
export class DiskMonitor {
  readonly #data: string;
  readonly #reserve: number;
  #free = Infinity;
  #lookedAt = -Infinity;

  constructor(data: string, reserve: number) {
    this.#data = data;
    this.#reserve = reserve;
  }

  /** Infinity where the file system does not say. */
  async free(): Promise<number> {
    if (performance.now() - this.#lookedAt > LOOK_MS) {
      this.#free = await statfs(this.#data).then(
        ({ blocks, bavail, bsize }) => (blocks ? bavail * bsize : Infinity),
        () => Infinity,
      );
      this.#lookedAt = performance.now();
    }
    return this.#free;
  }

  async isLow(): Promise<boolean> {
    return (await this.free()) < this.#reserve;
  }

  /** Throws unless these bytes leave the reserve free. */
  async claim(bytes: number): Promise<void> {
    if ((await this.free()) - bytes < this.#reserve) throw this.fullError();
    this.#free -= bytes;
  }

  fullError(): CellwireError {
    const reserve = Math.round(this.#reserve / 2 ** 20);
    return new CellwireError(
      "disk_full",
      `the server's disk is full (it keeps ${reserve} MiB in reserve); frames are taken again once space is freed`,
    );
  }
}
