import { readFile } from "node:fs/promises";
import type { NdArray } from "../../../protocol/arrays.js";
import { decode } from "../../../protocol/codec.js";
import { fromWireFrame, type ListedFrame } from "../../../protocol/frames.js";
import type { WireFrame } from "../../../protocol/requests.js";
import { errorCodeOf } from "../../formats/errors.js";
import type { StreamDatabase } from "../db/stream-database.js";
import { spoolPaths } from "./spool.js";

/** A frame's image, from the spool or the archive; undefined where there is none. */
export async function readChannels(database: StreamDatabase, t: number): Promise<NdArray[] | undefined> {
  if (database.location.layout.image.length === 0) return undefined;
  return (await readStored(database, t, { imageOnly: true }))?.image;
}

/** A frame as it was sent, or undefined where its pixels are no longer stored. */
export async function readStored(
  { location: { folder, layout }, log }: StreamDatabase,
  t: number,
  { imageOnly = false } = {},
): Promise<ListedFrame | undefined> {
  const path = log.frame(t) ? undefined : (await spoolPaths(folder)).get(t);
  try {
    if (path) return fromWireFrame(decode(await readFile(path)) as WireFrame);
  } catch (error) {
    // It has moved into the archive meanwhile.
    if (errorCodeOf(error) !== "ENOENT") throw error;
  }
  // Loaded late, since the thread that writes the log seldom needs Zarr.
  const { readArchived } = await import("./archive.js");
  const kept = log.frame(t);
  if (!kept) return undefined;
  const read = (layer: string, channels?: number): Promise<NdArray[]> =>
    readArchived(folder, `${layer}.ome.zarr`, kept.ordinal, channels);
  const frame = fromWireFrame(decode(kept.rest) as WireFrame);
  if (layout.image.length > 0) frame.image = await read("image", layout.image.length);
  if (imageOnly) return frame;
  if (layout.maps.length > 0)
    [[frame.foreground], [frame.contours]] = [await read("foreground", 1), await read("contours", 1)];
  for (let index = 0; index < layout.labels; index++)
    frame.labels = [...(frame.labels ?? []), ...(await read(`labels-${index}`))];
  return frame;
}

/** The first frame after `t` whose pixels are stored. */
export async function storedAfter({ location, log }: StreamDatabase, t: number): Promise<number | undefined> {
  // A frame enters the archive before it leaves the spool, so the spool is read first.
  const spooled = [...(await spoolPaths(location.folder)).keys()].filter((own) => own > t);
  return log.keptAfter(t) ?? (spooled.length > 0 ? spooled.reduce((a, b) => Math.min(a, b)) : undefined);
}
