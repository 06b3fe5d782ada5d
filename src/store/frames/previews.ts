import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Body } from "../../../protocol/events.js";
import { decodeEvent, type EncodedEvent } from "../../pipeline/steps.js";
import { move, remove } from "../files/durable.js";

const KEPT = 200;

/** A relay has no frames, and keeps the last previews in their place. */
export async function savePreview(folder: string, { t, body }: EncodedEvent): Promise<void> {
  const previews = join(folder, "previews");
  await mkdir(previews, { recursive: true });
  await writeFile(join(folder, "preview.partial"), body);
  await move(join(folder, "preview.partial"), join(previews, String(t)));
  const oldest = (await readdir(previews)).sort((a, b) => Number(a) - Number(b)).slice(0, -KEPT);
  for (const name of oldest) await remove(join(previews, name));
}

export async function readPreview(folder: string, t: number): Promise<Body<"preview"> | undefined> {
  const body = await readFile(join(folder, "previews", String(t))).catch(() => undefined);
  return body && decodeEvent({ type: "preview", body });
}
