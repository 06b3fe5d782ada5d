import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { paintLabels } from "../../protocol/masks.js";
import { hasMasks } from "../core/layout.js";
import { numbersOf } from "../core/numeric.js";
import { encodeChunks, encodeMetadata } from "../formats/write/ome-zarr.js";
import { intervalBetween } from "../formats/write/recording.js";
import type { StreamDatabase } from "../store/db/stream-database.js";
import { readChannels } from "../store/frames/pixels.js";

const LABELS = "labels/tracks/";
const CHUNK = /^0\/c\.(\d+)((?:\.\d+){2,4})$/;

/**
 * Returns one file of an OME-Zarr that is built on demand. It holds the image, with the current track IDs as
 * its labels. Each frame is at index `t`, as in the tracks array. A stream without an image serves its labels
 * as the image.
 */
export async function readZarrFile(database: StreamDatabase, path: string): Promise<Uint8Array | undefined> {
  const { location, log } = database;
  const { header, layout } = location;
  const hasImage = layout.image.length > 0 && !location.mirrored;
  const labelled = hasMasks(location);
  if (path === "labels/zarr.json" && labelled && hasImage) {
    const attributes = { ome: { version: "0.5", labels: ["tracks"] } };
    return new TextEncoder().encode(JSON.stringify({ zarr_format: 3, node_type: "group", attributes }));
  }
  const labels = path.startsWith(LABELS) || !hasImage;
  if (labels && !labelled) return undefined;
  const file = path.startsWith(LABELS) ? path.slice(LABELS.length) : path;
  const chunk = CHUNK.exec(file);
  if (chunk) {
    const [, t, rest] = chunk;
    return labels ? labelChunk(database, Number(t), rest) : imageChunk(database, Number(t), rest);
  }
  const [firstT, lastT] = database.sqlite.rows<(number | null)[]>("SELECT MIN(t), MAX(t) FROM commits")[0];
  const [earliest, latest] = [firstT, lastT].map((t) => database.lineage().acquisitionAt(t ?? -1));
  const interval = earliest && latest && intervalBetween(earliest, latest);
  const frames = (log.last("commit")?.t ?? -1) + 1;
  if (!file.endsWith("zarr.json")) return undefined;
  const format = labels
    ? { dtype: "uint32" as const }
    : { dtype: layout.image[0], channels: layout.image.length, ranges: await rangesOf(database, frames - 1) };
  return (await encodeMetadata({ header, frames, interval, ...format })).get(`/${file}`);
}

/** The lowest and the highest value of each channel in a frame, where the channels have names to show. */
async function rangesOf(database: StreamDatabase, t: number): Promise<[number, number][] | undefined> {
  const channels = await readChannels(database, t);
  return database.location.header.channels?.map((_, channel) => {
    let [low, high] = [Infinity, -Infinity];
    for (const value of channels ? numbersOf(channels[channel]) : []) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    return high > low ? [low, high] : [0, 1];
  });
}

async function labelChunk(
  database: StreamDatabase,
  t: number,
  rest: string,
): Promise<Uint8Array | undefined> {
  const shape = database.location.header.shape as number[];
  const frame = database.sqlite.transaction(() => {
    const lineage = database.lineage();
    return lineage.acquisitionAt(t) && lineage.frameAt(t, true);
  });
  return frame && first(encodeChunks([t], { data: paintLabels(frame, shape), shape }, `/0/c.${t}${rest}`));
}

async function imageChunk(
  database: StreamDatabase,
  t: number,
  rest: string,
): Promise<Uint8Array | undefined> {
  const { folder } = database.location;
  const archived = database.log.frame(t);
  if (archived)
    return readFile(join(folder, "image.ome.zarr", "0", `c.${archived.ordinal}${rest}`)).catch(
      () => undefined,
    );
  const channel = Number(rest.split(".")[1]);
  const array = (await readChannels(database, t))?.[channel];
  return array && first(encodeChunks([t, channel], array, `/0/c.${t}${rest}`));
}

async function first(chunks: AsyncGenerator<[string, Uint8Array]>): Promise<Uint8Array | undefined> {
  const chunk = (await chunks.next()).value?.[1];
  return chunk && new Uint8Array(chunk);
}
