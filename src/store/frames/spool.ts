import { readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { PARTIAL, writeDurably } from "../files/durable.js";

/** A frame that is durable as the message it came in, and not yet in the archive. */
export interface Spooled {
  /** Its place in the stream, from 0. */
  ordinal: number;
  t: number;
  path: string;
  /** In Unix seconds. */
  arrived: number;
}

export async function spoolFrame(
  folder: string,
  ordinal: number,
  t: number,
  message: Uint8Array,
): Promise<Spooled> {
  const path = join(folder, "spool", `${ordinal}-${t}.msgpack`);
  await writeDurably(path, message);
  return { ordinal, t, path, arrived: Date.now() / 1000 };
}

/** The spooled frames in order. A file that a crash cut short was never acknowledged, and is removed. */
export async function recoverSpool(folder: string): Promise<Spooled[]> {
  const frames: Spooled[] = [];
  for (const name of await readdir(join(folder, "spool"))) {
    const path = join(folder, "spool", name);
    const match = /^(\d+)-(\d+)\.msgpack$/.exec(name);
    if (match) {
      const arrived = (await stat(path)).mtimeMs / 1000;
      frames.push({ ordinal: Number(match[1]), t: Number(match[2]), path, arrived });
    } else if (name.endsWith(PARTIAL)) await rm(path, { force: true });
  }
  return frames.sort((a, b) => a.ordinal - b.ordinal);
}
