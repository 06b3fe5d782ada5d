import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { SerialQueue } from "../../runtime/serial-queue.js";

interface Note {
  t: number;
  attempts: number;
}

/**
 * Counts how often the whole process has died while it was working on a frame, as it does when a frame needs more
 * memory than there is. A note is written before the work and removed after it, so a note that is found means a crash.
 */
export class CrashGuard {
  readonly #path: string;
  readonly #queue: SerialQueue;
  #leaveQueue?: () => void;

  constructor(folder: string, queue: SerialQueue) {
    this.#path = join(folder, "attempt.json");
    this.#queue = queue;
  }

  async crashesOn(t: number): Promise<number> {
    const note = await readFile(this.#path, "utf8")
      .then((text): Note => JSON.parse(text))
      .catch(() => undefined);
    return note?.t === t ? note.attempts : 0;
  }

  /** Waits until no other stream is working on a suspect frame, and notes the attempt. Call `end` afterwards. */
  async begin(t: number): Promise<void> {
    this.#leaveQueue = await new Promise<() => void>((entered) => {
      void this.#queue.run(() => new Promise<void>(entered));
    });
    const note: Note = { t, attempts: (await this.crashesOn(t)) + 1 };
    // A full disk must not stop the tracking of frames that are stored.
    await writeFile(this.#path, JSON.stringify(note)).catch(() => {});
  }

  /** The process has survived the attempt, whatever came of it. Does nothing where none was begun. */
  async end(): Promise<void> {
    const leaveQueue = this.#leaveQueue;
    if (!leaveQueue) return;
    this.#leaveQueue = undefined;
    await this.forget();
    leaveQueue();
  }

  async forget(): Promise<void> {
    await rm(this.#path, { force: true }).catch(() => {});
  }
}
