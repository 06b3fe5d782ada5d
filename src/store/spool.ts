import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { PARTIAL, writeDurably } from "./durable.js";

/** A frame that is durable as the message it came in, and not yet in the archive. */
export interface Spooled {
  /** Its place in the stream, from 0. */
  ordinal: number;
  t: number;
  path: string;
}

export async function spoolFrame(
  folder: string,
  ordinal: number,
  t: number,
  message: Uint8Array,
): Promise<Spooled> {
  const path = join(folder, "spool", `${ordinal}-${t}.msgpack`);
  await writeDurably(path, message);
  return { ordinal, t, path };
}

/** The spooled frames in order. A file that a crash cut short was never acknowledged, and is removed. */
export async function recoverSpool(folder: string): Promise<Spooled[]> {
  const frames: Spooled[] = [];
  for (const name of await readdir(join(folder, "spool"))) {
    const path = join(folder, "spool", name);
    const match = /^(\d+)-(\d+)\.msgpack$/.exec(name);
    if (match) frames.push({ ordinal: Number(match[1]), t: Number(match[2]), path });
    else if (name.endsWith(PARTIAL)) await rm(path, { force: true });
  }
  return frames.sort((a, b) => a.ordinal - b.ordinal);
}
