import { existsSync } from "node:fs";
import { join } from "node:path";
import { CellwireError } from "../../protocol/errors.js";
import { NO_LAYERS } from "../core/layout.js";
import type { Recording } from "../formats/write/recording.js";
import { StreamDatabase } from "./db/stream-database.js";
import { folderName, listFolders, type Manifest, readManifest } from "./files/folder.js";

/** The lineage with its edits. Every pass sees the same, as long as the ledger does not change. */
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

/** Runs `work` on what a stream's folder holds now. A server may still be writing. */
export async function withRecording<T>(
  folder: string,
  work: (recording: Recording) => Promise<T>,
): Promise<T> {
  const { header } = (await readManifest(folder)) as Manifest;
  const database = new StreamDatabase({ folder, header, layout: NO_LAYERS }, "reading");
  try {
    database.sqlite.freeze();
    database.log.head();
    // Read once the state is fixed, since the first frame may have come in meanwhile.
    database.location.layout = (await readManifest(folder))?.layout ?? NO_LAYERS;
    return await work(recordingOf(database));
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

/** The stream of this name or, where there is none, its positions. */
export async function findStreams(data: string, name: string): Promise<StreamFolder[]> {
  const all: { folder: string; manifest: Manifest }[] = [];
  for (const folder of await listFolders(data)) {
    const manifest = await readManifest(folder).catch((error) => {
      if (folder === join(data, folderName(name))) throw error;
    });
    if (manifest && existsSync(join(folder, "events.sqlite"))) all.push({ folder, manifest });
  }
  const exact = all.filter(({ manifest }) => manifest.name === name);
  const found = exact.length ? exact : all.filter(({ manifest }) => manifest.name.startsWith(`${name}/`));
  if (found.length === 0) {
    const names = all.map(({ manifest }) => `"${manifest.name}"`).join(", ");
    throw new CellwireError("not_found", `${data} has no stream "${name}"; it has ${names || "none"}`);
  }
  return found.map(({ folder, manifest }) => ({
    position: manifest.name.slice(name.length + 1),
    folder,
    manifest,
  }));
}
