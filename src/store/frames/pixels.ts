import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { NdArray } from "../../../protocol/arrays.js";
import { decode } from "../../../protocol/codec.js";
import { fromWireFrame, listOf } from "../../../protocol/frames.js";
import type { WireFrame } from "../../../protocol/requests.js";
import { errorCodeOf } from "../../formats/errors.js";
import type { StreamDatabase } from "../db/stream-database.js";

/** A frame's image, from the spool or the archive; undefined where there is none. */
export async function readChannels(
  { location, log }: StreamDatabase,
  t: number,
): Promise<NdArray[] | undefined> {
  const { folder, layout } = location;
  if (layout.image.length === 0) return undefined;
  if (!log.frame(t)) {
    const name = (await readdir(join(folder, "spool"))).find((file) => file.endsWith(`-${t}.msgpack`));
    try {
      if (name)
        return listOf(fromWireFrame(decode(await readFile(join(folder, "spool", name))) as WireFrame).image);
    } catch (error) {
      // It has moved into the archive meanwhile.
      if (errorCodeOf(error) !== "ENOENT") throw error;
    }
  }
  // Loaded late, since the thread that writes the log seldom needs Zarr.
  const { readArchived } = await import("./archive.js");
  const kept = log.frame(t);
  return kept && readArchived(folder, "image.ome.zarr", kept.ordinal, layout.image.length);
}
