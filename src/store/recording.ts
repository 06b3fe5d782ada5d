import { existsSync } from "node:fs";
import { join } from "node:path";
import { CellwireError } from "../../protocol/errors.js";
import type { Recording } from "../formats/write/recording.js";
import type { Header } from "../header.js";
import { type Layout, NO_LAYERS } from "../layout.js";
import { folderName, listFolders, type Manifest, readManifest } from "./folder.js";
import { Ledger } from "./ledger.js";
import type { EventLog } from "./log.js";

/** What the log holds now. Later commits are left out, so that every pass sees the same. */
export function recordingOf(log: EventLog, header: Header, layout: Layout = NO_LAYERS): Recording {
  const head = log.head();
  return { header, layout, commits: (withMasks) => log.commits(head, withMasks) };
}

export interface StoredStream {
  /** What follows `NAME/` in its name, for a position of the stream that was asked for. */
  position?: string;
  /** Reads what is committed now. A server may still be writing. */
  use<T>(work: (recording: Recording) => Promise<T>): Promise<T>;
}

/** The stream of this name or, where there is none, its positions. */
export async function findStreams(data: string, name: string): Promise<StoredStream[]> {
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
    async use(work) {
      const { log, database } = new Ledger({ folder, header: manifest.header }, "reading");
      try {
        const recording = recordingOf(log, manifest.header);
        // Read after the head is fixed, since the first frame may have come in meanwhile.
        return await work({ ...recording, layout: (await readManifest(folder))?.layout ?? NO_LAYERS });
      } finally {
        database.close();
      }
    },
  }));
}
