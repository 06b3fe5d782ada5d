import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { remove } from "../files/durable.js";

/** Removes the pixels of the frames before an ordinal from a stream's OME-Zarrs, where they then read as zeros. */
export async function removePixels(folder: string, below: number): Promise<void> {
  for (const layer of (await readdir(folder)).filter((name) => name.endsWith(".ome.zarr"))) {
    for (const chunk of await readdir(join(folder, layer, "0"))) {
      if (Number(/^c\.(\d+)\./.exec(chunk)?.[1]) < below) await remove(join(folder, layer, "0", chunk));
    }
  }
}
