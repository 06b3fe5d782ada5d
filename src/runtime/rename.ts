import { renameSync } from "node:fs";
import { rename } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import { systemCodeOf } from "./system-errors.js";

// On Windows and on its network shares, a rename fails while a virus scanner or a reader has the file open.

/** Two seconds in all, which outlasts a scan and is still a bearable wait for a real refusal. */
const MAX_ATTEMPTS = 20;
const PAUSE_MS = 100;

function shouldRetry(error: unknown, attempt: number): boolean {
  return attempt < MAX_ATTEMPTS && ["EPERM", "EBUSY", "EACCES"].includes(systemCodeOf(error));
}

export async function renameWithRetry(from: string, to: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (!shouldRetry(error, attempt)) throw error;
      await setTimeout(PAUSE_MS);
    }
  }
}

/** Blocks the thread while it waits, for a series of renames that Ctrl-C must not interrupt. */
export function renameWithRetrySync(from: string, to: string): void {
  for (let attempt = 1; ; attempt++) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      if (!shouldRetry(error, attempt)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PAUSE_MS);
    }
  }
}
