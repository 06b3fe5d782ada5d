import { constants, getPriority, setPriority } from "node:os";
import { intensityNames } from "../core/layout.js";
import { numbersOf } from "../core/numeric.js";
import { Export, type Format } from "../formats/write/export.js";
import { type EncodedEvent, encodeEvent } from "../pipeline/steps.js";
import { serveTasks } from "../runtime/threads.js";
import { StreamDatabaseCache } from "./db/cache.js";
import { archiveFrames, matchesStored } from "./frames/archive.js";
import { readChannels } from "./frames/pixels.js";
import { removePixels } from "./frames/retention.js";
import { withRecording } from "./recording.js";

/** At this lower priority, the thread gets about a third of the time of a busy tracking thread. */
const NICENESS = 5;

const databases = new StreamDatabaseCache("reading");

/** Disk work that must never hold up a commit. */
const tasks = {
  /** Only on Linux does a priority belong to the thread, and not to the whole process. */
  lowerPriority(): void {
    if (process.platform === "linux")
      setPriority(Math.min(constants.priority.PRIORITY_LOW, getPriority() + NICENESS));
  },

  archiveFrames,
  matchesStored,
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

  /** Measures the features that a past frame lacks. `offset` says which state of the lineage was measured. */
  measure: databases.asyncTask(
    async (database, t: number): Promise<{ event: EncodedEvent; offset: number }> => {
      const { location, features, index, sqlite } = database;
      const offset = index.offset;
      const wanted = intensityNames(location.header, location.layout).some((name) =>
        features.filling().includes(name),
      );
      const channels = wanted ? (await readChannels(database, t))?.map(numbersOf) : undefined;
      return { event: sqlite.transaction(() => encodeEvent(features.measure(t, channels))), offset };
    },
  ),

  close: (folder: string) => databases.close(folder),
};

export type ArchiveTasks = typeof tasks;
export default serveTasks(tasks);
