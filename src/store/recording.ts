import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import type { Body } from "../../protocol/events.js";
import { NO_LAYERS } from "../core/layout.js";
import { describeResults } from "../formats/results/export.js";
import type { Recording, Source } from "../formats/write/recording.js";
import { verdictOf } from "../lineage/verdict.js";
import { decodeEvent } from "../pipeline/steps.js";
import { checkStream } from "./check.js";
import { StreamDatabase } from "./db/stream-database.js";
import {
  DATABASE_FILE,
  folderName,
  isDeleted,
  listFolders,
  type Manifest,
  readablePartOf,
  readManifest,
} from "./files/folder.js";
import { headerWith, setupOf } from "./files/models.js";
import { readChannels } from "./frames/pixels.js";

/** The lineage with its edits. Every pass over it sees the same, as long as the database does not change. */
export function recordingOf(database: StreamDatabase): Recording {
  const { location, log, index, sqlite } = database;
  // Commits are quicker to read than the index, and are the same where nothing has revised them.
  const indexed = log.revision() ? index.offset : 0;
  const attributes = sqlite.rows<[string, number]>("SELECT name, text FROM attributes ORDER BY name");
  return {
    ...location,
    features: database.lineage().measurer.columns,
    attributes: attributes.map(([name, text]) => ({ name, text: text > 0 })),
    revision: log.revision(),
    *commits(withMasks, from = 0) {
      const sql = "SELECT t FROM commits WHERE offset <= ? AND t >= ? ORDER BY t";
      for (const [t] of sqlite.rows<[number]>(sql, indexed, from))
        yield database.lineage().frameAt(t, withMasks);
      const first = log.commitFrom(from);
      if (first !== undefined) yield* log.commits(Math.max(indexed, first - 1), withMasks);
    },
    // A picture is only an illustration, so one that cannot be read is left out.
    imageAt: (t) => readChannels(database, t).catch(() => undefined),
    history() {
      const tally = log.checkpoint()?.tally;
      const oldestFirst = <Type extends "alert" | "settings">(type: Type): Body<Type>[] =>
        log
          .newestFirst(type)
          .map((event) => decodeEvent<Body<Type>>(event))
          .reverse();
      return {
        verdict: tally?.frames ? verdictOf(tally, location) : undefined,
        alerts: oldestFirst("alert"),
        changes: oldestFirst("settings"),
        edits: log.count("edit"),
        skipped: log.count("skip"),
      };
    },
  };
}

/** Opens a stream's database for reading, and throws where it is damaged. A server may still be writing it. */
export async function openForReading(folder: string, manifest: Manifest): Promise<StreamDatabase> {
  const { header, layout = NO_LAYERS } = manifest;
  const database = new StreamDatabase({ folder, header, layout }, "reading");
  try {
    await checkStream(database);
    database.location.header = headerWith(header, setupOf(manifest, database.log.lastChange()), folder);
  } catch (error) {
    database.sqlite.close();
    throw error;
  }
  return database;
}

/** Runs `work` on what a stream's folder holds now. */
export async function withRecording<T>(
  folder: string,
  work: (recording: Recording) => Promise<T>,
): Promise<T> {
  const database = await openForReading(folder, (await readManifest(folder)) as Manifest);
  try {
    database.sqlite.freeze();
    // The first read is what fixes the state.
    database.log.head();
    // The first frame may have come in since the manifest was read.
    database.location.layout = (await readManifest(folder))?.layout ?? NO_LAYERS;
    const result = await work(recordingOf(database));
    database.sqlite.checkUnchanged();
    return result;
  } finally {
    database.sqlite.close();
  }
}

export interface StreamFolder {
  /** What follows `NAME/` in its name, for a position of the stream that was asked for. */
  position?: string;
  folder: string;
  manifest: Manifest;
}

export function sourceOf({ folder, manifest, position }: StreamFolder): Source {
  const { name, source } = manifest;
  return {
    name,
    position: position || undefined,
    copyOf: source?.name,
    read: (work) => withRecording(folder, work),
  };
}

/** A stream that is just being created has no database yet. */
function hasDatabase(folder: string, manifest: Manifest | undefined): manifest is Manifest {
  return manifest !== undefined && (manifest.layout !== undefined || existsSync(join(folder, DATABASE_FILE)));
}

/** The streams with a prefix that can be read, in the order of their names, and a sentence on each that cannot. */
export async function listStreams(
  data: string,
  prefix: string,
): Promise<{ streams: StreamFolder[]; faults: string[] }> {
  const streams: StreamFolder[] = [];
  const faults: unknown[] = [];
  for (const folder of (await listFolders(data)).filter((own) => !isDeleted(own))) {
    try {
      const manifest = await readManifest(folder);
      if (!hasDatabase(folder, manifest) || !manifest.name.startsWith(prefix)) continue;
      (await openForReading(folder, manifest)).sqlite.close();
      streams.push({ folder, manifest });
    } catch (error) {
      faults.push(error);
    }
  }
  if (streams.length === 0) {
    const none = `${data} has no stream${prefix && ` whose name begins with "${prefix}"`}`;
    throw faults[0] ?? new CellwireError("not_found", describeResults(data) ?? none);
  }
  streams.sort((a, b) => a.manifest.name.localeCompare(b.manifest.name, "en", { numeric: true }));
  return { streams, faults: faults.map((error) => `A stream is left out, because ${messageOf(error)}`) };
}

/** The stream of this name or, where there is none, its positions. A damaged one is never left out in silence. */
export async function findStreams(data: string, name: string): Promise<StreamFolder[]> {
  const all: StreamFolder[] = [];
  let unreadablePosition: unknown;
  for (const folder of await listFolders(data)) {
    if (isDeleted(folder)) continue;
    const manifest = await readManifest(folder).catch((error) => {
      if (folder === join(data, folderName(name))) throw error;
      if (basename(folder).startsWith(readablePartOf(`${name}/`)) && basename(folder).includes("~"))
        unreadablePosition = error;
      return undefined;
    });
    if (hasDatabase(folder, manifest))
      all.push({ folder, manifest, position: manifest.name.slice(name.length + 1) });
  }
  const exact = all.filter(({ manifest }) => manifest.name === name);
  if (exact.length > 0) return exact;
  if (unreadablePosition) throw unreadablePosition;
  const positions = all.filter(({ manifest }) => manifest.name.startsWith(`${name}/`));
  if (positions.length > 0) return positions;
  const results = describeResults(data);
  if (results) throw new CellwireError("not_found", results);
  const names = all.map(({ manifest }) => `"${manifest.name}"`).join(", ");
  throw new CellwireError("not_found", `${data} has no stream "${name}"; it has ${names || "none"}`);
}
