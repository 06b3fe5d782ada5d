import { existsSync } from "node:fs";
import { join } from "node:path";
import { CellwireError } from "../../protocol/errors.js";
import type { Recording } from "../formats/recording.js";
import { type Header, type Layout, NO_LAYERS } from "../header.js";
import { folderName, listFolders, readManifest } from "./folder.js";
import { EventLog } from "./log.js";

/** What the log holds now. Later commits are left out, so that every pass sees the same. */
export function recordingOf(log: EventLog, header: Header, layout: Layout = NO_LAYERS): Recording {
  const head = log.head();
  return { header, layout, commits: (withMasks) => log.commits(head, withMasks) };
}

/** Reads a stored stream, which a server may still be writing. */
export async function withRecording<T>(
  data: string,
  name: string,
  use: (recording: Recording) => Promise<T>,
): Promise<T> {
  const names: string[] = [];
  for (const folder of await listFolders(data)) {
    const manifest = await readManifest(folder).catch((error) => {
      if (folder === join(data, folderName(name))) throw error;
    });
    if (manifest) names.push(`"${manifest.name}"`);
    if (!manifest || manifest.name !== name || !existsSync(join(folder, "events.sqlite"))) continue;
    const log = new EventLog(folder, "reading");
    try {
      const recording = recordingOf(log, manifest.header);
      // Read after the head is fixed, since the first frame may have come in meanwhile.
      return await use({ ...recording, layout: (await readManifest(folder))?.layout ?? NO_LAYERS });
    } finally {
      log.close();
    }
  }
  throw new CellwireError(
    "not_found",
    `${data} has no stream "${name}"; it has ${names.join(", ") || "none"}`,
  );
}
