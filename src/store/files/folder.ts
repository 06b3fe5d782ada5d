import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readdir, readFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { CellwireError } from "../../../protocol/errors.js";
import type { TaughtModel } from "../../../protocol/events.js";
import type { Header } from "../../core/header.js";
import type { Layout } from "../../core/layout.js";
import { errorCodeOf, unreadable } from "../../formats/errors.js";
import { renameWithRetry } from "../../runtime/rename.js";
import { causedBy, systemCodeOf } from "../../runtime/system-errors.js";
import { remove, syncFolder, writeDurably } from "./durable.js";

export const FORMAT_VERSION = 1;
const MANIFEST_FILE = "stream.json";
export const DATABASE_FILE = "events.sqlite";
/** Marks the name of a folder that is to be removed. No stream's folder has a dot in its name. */
export const DELETED = ".cellwire-deleted";

/** Marks an error as damage, in the way that ENOSPC marks one as a full disk. */
const DAMAGE_CODE = "CELLWIRE_DAMAGED";

/** What a stream's folder says about itself. */
export interface Manifest {
  format: number;
  name: string;
  /** Tells this stream from an earlier one of the same name. */
  epoch: string;
  /** With the settings that the stream has begun with. Changes are events in its log. */
  header: Header;
  /** It is set before the first frame is stored. */
  layout?: Layout;
  /** The producer has said that no frame will follow. */
  closing: boolean;
  /** The pause that was last announced: its end in Unix time, its length, and the frame that it follows. */
  pause?: { until: number; seconds: number; after: number };
  /** For a stream that tracks another's frames again: that stream, and the last frame to take from it. */
  source?: { name: string; epoch: string; through: number };
  /** The taught model that such a stream has begun with. */
  model?: TaughtModel;
}

/** A plain name is its own folder. Any other gets a hash, so that it is safe and distinct on every file system. */
export function folderName(name: string): string {
  const reservedOnWindows = /^(con|prn|aux|nul|com\d|lpt\d)$/.test(name);
  if (/^[a-z0-9][a-z0-9_-]{0,63}$/.test(name) && !reservedOnWindows) return name;
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 16);
  return `${readablePartOf(name)}~${hash}`;
}

/** What a folder's name shows of its stream's name, before the hash. */
export function readablePartOf(name: string): string {
  return name.replace(/[^A-Za-z0-9_-]+/g, "_").slice(0, 40);
}

/** The error for a stream whose own files are damaged. It says how to get at the raw frames. */
export function damagedError(folder: string, cause: string): CellwireError {
  const layer = Object.entries({ "--image": "image.ome.zarr", "--labels": "labels-0.ome.zarr" }).find(
    ([, name]) => existsSync(join(folder, name)),
  );
  const advice = layer ? `, or track its raw frames again with ${layer[0]} ${join(folder, layer[1])}` : "";
  const message = `the stream in ${folder} is damaged: ${cause}. Restore it from a backup${advice}`;
  return causedBy({ code: DAMAGE_CODE }, new CellwireError("bad_file", message));
}

export function isDamage(error: unknown): boolean {
  return systemCodeOf(error) === DAMAGE_CODE;
}

export async function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  const created = await mkdir(join(folder, "spool"), { recursive: true });
  await writeDurably(join(folder, MANIFEST_FILE), `${JSON.stringify(manifest, null, 2)}\n`);
  if (created) await syncFolder(dirname(folder));
}

/** Undefined where the folder holds no stream. */
export async function readManifest(folder: string): Promise<Manifest | undefined> {
  const path = join(folder, MANIFEST_FILE);
  let manifest: Manifest | null;
  try {
    manifest = JSON.parse(await readFile(path, "utf8"));
  } catch (error) {
    if (error instanceof SyntaxError) throw damagedError(folder, `${MANIFEST_FILE} is not JSON`);
    if (!["ENOENT", "ENOTDIR"].includes(errorCodeOf(error))) throw unreadable(path, error);
    // The manifest is written first. Taking such a folder for a new stream would mix two experiments.
    if (existsSync(join(folder, DATABASE_FILE)) || (await hasStoredFrames(folder)))
      throw damagedError(folder, `${MANIFEST_FILE} is missing`);
    return undefined;
  }
  if (typeof manifest?.format === "number" && manifest.format !== FORMAT_VERSION) {
    const message = `${folder} has format version ${manifest.format}, and this cellwire reads version ${FORMAT_VERSION}; upgrade cellwire`;
    throw new CellwireError("unsupported", message);
  }
  if (!manifest?.format || typeof manifest.name !== "string" || !manifest.epoch || !manifest.header?.settings)
    throw damagedError(folder, `${MANIFEST_FILE} does not describe a stream`);
  return manifest;
}

async function hasStoredFrames(folder: string): Promise<boolean> {
  const spooled = await readdir(join(folder, "spool")).catch(() => undefined);
  // Without a spool, it may be the result of `track`, which has a Zarr too.
  if (!spooled) return false;
  return spooled.length > 0 || (await readdir(folder)).some((name) => name.endsWith(".ome.zarr"));
}

export async function listFolders(data: string): Promise<string[]> {
  const names = await readdir(data).catch((error) => Promise.reject(unreadable(data, error)));
  return names.sort().map((name) => join(data, name));
}

export function isDeleted(folder: string): boolean {
  return basename(folder).includes(DELETED);
}

/** Deletes a stream in one step, by renaming its folder. Returns the new path, which is then to be removed. */
export async function markDeleted(folder: string): Promise<string> {
  const renamed = `${folder}.${randomUUID()}${DELETED}`;
  await renameWithRetry(folder, renamed);
  return renamed;
}

/** The folder is renamed first, so that a crash does not leave half of a stream. */
export async function deleteFolder(folder: string): Promise<void> {
  await remove(isDeleted(folder) ? folder : await markDeleted(folder));
}
