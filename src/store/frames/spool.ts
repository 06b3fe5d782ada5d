import { mkdir, readdir, readFile, rm, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { type Instant, now } from "../../core/instant.js";
import { errorCodeOf } from "../../formats/errors.js";
import { PARTIAL, syncFolder, writeDurably } from "../files/durable.js";

const FILE_NAME = /^(\d+)-(\d+)\.msgpack$/;
/** Within a stream's folder: where spool files that cannot be read are set aside. */
export const DAMAGED_FOLDER = "damaged";

/** A frame that is stored as the message that it came in, and is not yet in the archive. */
export interface SpooledFrame {
  /** Its position in the stream, from 0. */
  ordinal: number;
  t: number;
  path: string;
  arrived: Instant;
}

export async function spoolFrame(
  folder: string,
  ordinal: number,
  t: number,
  message: Uint8Array,
): Promise<SpooledFrame> {
  const path = join(folder, "spool", `${ordinal}-${t}.msgpack`);
  await writeDurably(path, message);
  return { ordinal, t, path, arrived: now() };
}

/** The frames in a stream's spool, or those that have been set aside, in order. */
export async function listFrames(
  folder: string,
  subfolder: "spool" | typeof DAMAGED_FOLDER,
): Promise<SpooledFrame[]> {
  const frames: SpooledFrame[] = [];
  for (const name of await unlessMissing(readdir(join(folder, subfolder)), [])) {
    const match = FILE_NAME.exec(name);
    if (!match) continue;
    const path = join(folder, subfolder, name);
    // A running server may have archived the frame since the folder was listed.
    const file = await unlessMissing(stat(path), undefined);
    if (file)
      frames.push({
        ordinal: Number(match[1]),
        t: Number(match[2]),
        path,
        arrived: { unix: file.mtimeMs / 1000 },
      });
  }
  return frames.sort((a, b) => a.ordinal - b.ordinal);
}

/** The spool's files, by `t`. */
export async function spoolPaths(folder: string): Promise<Map<number, string>> {
  const spool = join(folder, "spool");
  const matches = (await readdir(spool))
    .map((name) => FILE_NAME.exec(name))
    .filter((match) => match !== null);
  return new Map(matches.map(([name, , t]) => [Number(t), join(spool, name)]));
}

/** Readies the spool after a start. A file that a crash left unfinished was never acknowledged, and is removed. */
export async function tidySpool(folder: string): Promise<void> {
  const spool = join(folder, "spool");
  // Some backup tools leave empty folders out.
  await mkdir(spool, { recursive: true });
  for (const name of await readdir(spool))
    if (name.endsWith(PARTIAL)) await rm(join(spool, name), { force: true });
}

/** Keeps a copy of what is left of a damaged spool file. One that is gone is noted by an empty file. */
export async function setAside(folder: string, { path }: SpooledFrame): Promise<void> {
  const bytes = await unlessMissing<Uint8Array>(readFile(path), new Uint8Array(0));
  if (await mkdir(join(folder, DAMAGED_FOLDER), { recursive: true })) await syncFolder(folder);
  await writeDurably(join(folder, DAMAGED_FOLDER, basename(path)), bytes);
}

function unlessMissing<T>(reading: Promise<T>, otherwise: T): Promise<T> {
  return reading.catch((error) => (errorCodeOf(error) === "ENOENT" ? otherwise : Promise.reject(error)));
}
