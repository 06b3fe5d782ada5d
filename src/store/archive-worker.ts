import { getPriority, setPriority } from "node:os";
import { intensityNames } from "../core/layout.js";
import type { StreamLocation } from "../core/location.js";
import { numbersOf } from "../core/numeric.js";
import { Export, type Format } from "../formats/write/export.js";
import { type EncodedEvent, encodeEvent } from "../pipeline/steps.js";
import { serveTasks } from "../runtime/threads.js";
import { StreamDatabaseCache } from "./db/cache.js";
import { archiveFrames, matchesKept } from "./frames/archive.js";
import { readChannels } from "./frames/pixels.js";
import { removePixels } from "./frames/retention.js";
import { withRecording } from "./recording.js";

const databases = new StreamDatabaseCache("reading");

/** Disk work that must never hold up a commit. */
const tasks = {
  /** Only on Linux does a priority belong to the thread, and not to the whole process. */
  giveWay(): void {
    if (process.platform === "linux") setPriority(Math.min(19, getPriority() + 5));
  },

  archiveFrames,
  matchesKept,
  removePixels,

  async export(folder: string, out: string, format: Format): Promise<string[]> {
    const results = new Export(out, [format]);
    try {
      await withRecording(folder, (recording) => results.add("", recording));
      return results.publish();
    } finally {
      results.discard();
    }
  },

  /** With the offset of the state that was measured. */
  async measure(location: StreamLocation, t: number): Promise<{ event: EncodedEvent; seen: number }> {
    const database = databases.open(location);
    const { features, index, sqlite } = database;
    const seen = index.offset;
    const wanted = intensityNames(location.header, location.layout).some((name) =>
      features.filling().includes(name),
    );
    const channels = wanted ? (await readChannels(database, t))?.map(numbersOf) : undefined;
    return { event: sqlite.transaction(() => encodeEvent(features.measure(t, channels))), seen };
  },

  close: (folder: string) => databases.close(folder),
};

export type ArchiveTasks = typeof tasks;
export default serveTasks(tasks);
