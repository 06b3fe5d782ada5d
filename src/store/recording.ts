import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { CellwireError } from "../../protocol/errors.js";
import { NO_LAYERS } from "../core/layout.js";
import { describeResults } from "../formats/write/export.js";
import type { Recording } from "../formats/write/recording.js";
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
    *commits(withMasks) {
      for (const [t] of sqlite.rows<[number]>("SELECT t FROM commits WHERE offset <= ? ORDER BY t", indexed))
        yield database.lineage().frameAt(t, withMasks);
      yield* log.commits(indexed, withMasks);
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
    });
    // A stream that is just being created has no database yet.
    if (manifest && (manifest.layout || existsSync(join(folder, DATABASE_FILE))))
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
