import { createHash } from "node:crypto";
import { mkdir, readdir, readFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { CellwireError } from "../../../protocol/errors.js";
import type { Header } from "../../core/header.js";
import type { Layout } from "../../core/layout.js";
import { errorCodeOf, unreadable } from "../../formats/errors.js";
import { move, remove, syncFolder, writeDurably } from "./durable.js";

export const FORMAT_VERSION = 1;
const MANIFEST = "stream.json";
/** Is in the name of a folder that is to be removed, and in no stream's. */
export const DELETED = ".cellwire-deleted";

/** What a stream's folder says about itself. */
export interface Manifest {
  format: number;
  name: string;
  /** Tells this stream from an earlier one of the same name. */
  epoch: string;
  header: Header;
  layout?: Layout;
  /** The producer has said that no frame will follow. */
  closing: boolean;
}

/** A plain name is its own folder. Any other gets a hash, so that it is safe and distinct on every file system. */
export function folderName(name: string): string {
  if (/^[a-z0-9][a-z0-9_-]{0,63}$/.test(name) && !/^(con|prn|aux|nul|com\d|lpt\d)$/.test(name)) return name;
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 16);
  return `${name.replace(/[^A-Za-z0-9_-]+/g, "_").slice(0, 40)}~${hash}`;
}

export async function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  const created = await mkdir(join(folder, "spool"), { recursive: true });
  await writeDurably(join(folder, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);
  if (created) await syncFolder(dirname(folder));
}

/** Undefined where the folder holds no stream. */
export async function readManifest(folder: string): Promise<Manifest | undefined> {
  const path = join(folder, MANIFEST);
  let manifest: Manifest;
  try {
    manifest = JSON.parse(await readFile(path, "utf8"));
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(errorCodeOf(error))) return undefined;
    throw unreadable(path, error);
  }
  if (manifest?.format !== FORMAT_VERSION) {
    const message = `${folder} has format version ${manifest?.format}, and this cellwire reads version ${FORMAT_VERSION}; upgrade cellwire`;
    throw new CellwireError("unsupported", message);
  }
  return manifest;
}

export async function listFolders(data: string): Promise<string[]> {
  const names = await readdir(data).catch((error) => Promise.reject(unreadable(data, error)));
  return names.sort().map((name) => join(data, name));
}

/** It is renamed first, so that a crash leaves no half stream. */
export async function deleteFolder(folder: string): Promise<void> {
  const doomed = basename(folder).includes(DELETED) ? folder : `${folder}.${Date.now()}${DELETED}`;
  if (doomed !== folder) await move(folder, doomed);
  await remove(doomed);
}
