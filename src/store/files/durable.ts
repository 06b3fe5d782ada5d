import { open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout } from "node:timers/promises";
import { errorCodeOf } from "../../formats/errors.js";

export const PARTIAL = ".partial";

const MOVE_ATTEMPTS = 20;

/** On Windows, a virus scanner or a reader may hold a file for a moment. */
export async function move(from: string, to: string): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await rename(from, to);
    } catch (error) {
      const held = process.platform === "win32" && ["EPERM", "EBUSY", "EACCES"].includes(errorCodeOf(error));
      if (!held || attempt === MOVE_ATTEMPTS) throw error;
      await setTimeout(100);
    }
  }
}

/** Removes a file or a folder, if it is there, with the same patience. */
export function remove(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true, maxRetries: 5 });
}

/** Replaces a file all at once, and returns when that would survive a power cut. */
export async function writeDurably(path: string, data: Uint8Array | string): Promise<void> {
  const partial = path + PARTIAL;
  try {
    const file = await open(partial, "w");
    try {
      // One write, where writeFile would make one per 512 KiB.
      const bytes = typeof data === "string" ? Buffer.from(data) : data;
      for (let done = 0; done < bytes.length; ) done += (await file.write(bytes, done)).bytesWritten;
      await file.datasync();
    } finally {
      await file.close();
    }
    await move(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

/** Makes a folder's entries durable. Windows does that by itself, and cannot open a folder. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}
