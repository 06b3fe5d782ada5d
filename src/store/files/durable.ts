import { open, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { renameWithRetry } from "../../runtime/rename.js";

/** Ends the name of a file that is still being written. */
export const PARTIAL = ".partial";

/** Removes a file or a folder, if it is there. It tries a few times, since Windows refuses while a file is open. */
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
    await renameWithRetry(partial, path);
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {});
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
