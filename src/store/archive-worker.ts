import { toWireFrame } from "../../protocol/frames.js";
import { intensityNames } from "../core/layout.js";
import { numbersOf } from "../core/numeric.js";
import { type EncodedEvent, encodeAlone, encodeEvent } from "../pipeline/steps.js";
import { lowerPriority } from "../runtime/priority.js";
import { serveTasks } from "../runtime/threads.js";
import { StreamDatabaseCache } from "./db/cache.js";
import { archiveFrames, matchesStored } from "./frames/archive.js";
import { readChannels, readStored, storedAfter } from "./frames/pixels.js";
import { removePixels } from "./frames/retention.js";

const databases = new StreamDatabaseCache("reading");

/** Disk work that must never hold up a commit. */
const tasks = {
  lowerPriority,
  archiveFrames,
  matchesStored,
  removePixels,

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

  storedAfter: databases.asyncTask(storedAfter),

  /** A stored frame as a message, or undefined where its pixels are gone. */
  frameMessage: databases.asyncTask(async (database, t: number): Promise<Uint8Array | undefined> => {
    const frame = await readStored(database, t);
    return frame && encodeAlone(toWireFrame(frame));
  }),

  close: (folder: string) => databases.close(folder),
};

export type ArchiveTasks = typeof tasks;
export default serveTasks(tasks);
