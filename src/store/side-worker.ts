import { getPriority, setPriority } from "node:os";
import { toJson } from "../../protocol/json.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import { intensityNames } from "../layout.js";
import { type EncodedEvent, encodeEvent } from "../pipeline/steps.js";
import { serveTasks } from "../pipeline/threads.js";
import { answerQuery } from "../query/answers.js";
import { readZarrFile } from "../query/zarr.js";
import { numbersOf } from "../segment/segment.js";
import { archiveFrames, matchesKept } from "./archive.js";
import type { Place } from "./ledger.js";
import { readChannels } from "./pixels.js";
import { Shelf } from "./shelf.js";

const shelf = new Shelf("reading");

/** Disk work that must never hold up a commit. */
const tasks = {
  /** Only on Linux does a priority belong to the thread, and not to the whole process. */
  giveWay(): void {
    if (process.platform === "linux") setPriority(Math.min(19, getPriority() + 5));
  },

  archiveFrames,
  matchesKept,

  query: shelf.task((ledger, address: object, name: QueryName, parameters: ParametersOf<QueryName>) =>
    toJson(answerQuery(ledger, address, name, parameters)),
  ),
  zarrFile: (place: Place, path: string) => readZarrFile(shelf.take(place), path),

  /** With the offset of the state that was measured. */
  async measure(place: Place, t: number): Promise<{ event: EncodedEvent; seen: number }> {
    const ledger = shelf.take(place);
    const { features, index, database } = ledger;
    const seen = index.offset;
    const wanted = intensityNames(place.header, place.layout).some((name) =>
      features.filling().includes(name),
    );
    const channels = wanted ? (await readChannels(ledger, t))?.map(numbersOf) : undefined;
    return { event: database.transaction(() => encodeEvent(features.measure(t, channels))), seen };
  },

  close: (folder: string) => shelf.close(folder),
};

export type SideTasks = typeof tasks;
export default serveTasks(tasks);
