import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Body } from "../../../protocol/events.js";
import { decodeEvent, type EncodedEvent } from "../../pipeline/steps.js";
import { renameWithRetry } from "../../runtime/rename.js";
import { remove } from "../files/durable.js";

/** Enough to look back over the recent past, in at most 50 MB for each channel. */
const MAX_PREVIEWS = 200;

/** A relay has no frames, and keeps the last previews in their place. */
export async function savePreview(folder: string, { t, body }: EncodedEvent): Promise<void> {
  const previews = join(folder, "previews");
  await mkdir(previews, { recursive: true });
  await writeFile(join(folder, "preview.partial"), body);
  await renameWithRetry(join(folder, "preview.partial"), join(previews, String(t)));
  const oldest = (await readdir(previews)).sort((a, b) => Number(a) - Number(b)).slice(0, -MAX_PREVIEWS);
  for (const name of oldest) await remove(join(previews, name));
}

export async function readPreview(folder: string, t: number): Promise<Body<"preview"> | undefined> {
  const body = await readFile(join(folder, "previews", String(t))).catch(() => undefined);
  return body && decodeEvent({ type: "preview", body });
}
