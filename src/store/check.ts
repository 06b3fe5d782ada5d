import { statSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { StreamDatabase } from "./db/stream-database.js";
import { DATABASE_FILE, damagedError } from "./files/folder.js";
import { listFrames } from "./frames/spool.js";

/**
 * A database up to this size is read whole. Reading larger ones would delay the start of a server with hundreds of
 * streams by minutes, so damage in them shows when the damaged page is used.
 */
const MAX_CHECKED_BYTES = 2 ** 23;

/** Throws where a stream's database is corrupt, or is older than the raw frames beside it. It changes nothing. */
export async function checkStream({ location: { folder }, sqlite, log }: StreamDatabase): Promise<void> {
  if (statSync(join(folder, DATABASE_FILE)).size <= MAX_CHECKED_BYTES) sqlite.checkStructure();
  // A frame is written to the archive, then listed in the database, and then leaves the spool. Looking in the order
  // archive, spool, database therefore misses none, even while a server is writing.
  const inArchive = await framesInArchive(folder);
  const spooled = new Set((await listFrames(folder, "spool")).map(({ ordinal }) => ordinal));
  const listed = (log.lastArchived()?.ordinal ?? -1) + 1;
  // A crash may have come between the archive and the database. The frames between them are then still in the spool.
  if (inArchive > listed && !spooled.has(listed))
    throw damagedError(folder, `${DATABASE_FILE} knows of ${listed} frames, but ${inArchive} are stored`);
}

/** How many frames the longest of a stream's OME-Zarrs has. */
async function framesInArchive(folder: string): Promise<number> {
  let frames = 0;
  for (const layer of (await readdir(folder)).filter((name) => name.endsWith(".ome.zarr"))) {
    const length = await readFile(join(folder, layer, "0", "zarr.json"), "utf8")
      .then((text) => Number(JSON.parse(text).shape[0]))
      .catch(() => 0);
    frames = Math.max(frames, length);
  }
  return frames;
}
