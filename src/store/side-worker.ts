import { getPriority, setPriority } from "node:os";
import type { Body } from "../../protocol/events.js";
import { toJson } from "../../protocol/json.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import type { ViewParameters } from "../../protocol/view.js";
import { Export, type Format } from "../formats/write/export.js";
import { intensityNames } from "../layout.js";
import type { Acquisition } from "../lineage/frame.js";
import { decodeEvent, type EncodedEvent, encodeAlone, encodeEvent } from "../pipeline/steps.js";
import { serveTasks } from "../pipeline/threads.js";
import { answerQuery } from "../query/answers.js";
import { chartsOf } from "../query/charts.js";
import { renderView } from "../query/view.js";
import { readZarrFile } from "../query/zarr.js";
import { numbersOf } from "../segment/segment.js";
import { archiveFrames, matchesKept } from "./archive.js";
import type { Place } from "./ledger.js";
import { readChannels } from "./pixels.js";
import { withRecording } from "./recording.js";
import { removePixels } from "./retention.js";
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
  removePixels,

  query: shelf.task((ledger, address: object, name: QueryName, parameters: ParametersOf<QueryName>) =>
    toJson(answerQuery(ledger, address, name, parameters)),
  ),
  async view(
    place: Place,
    epoch: string,
    window: { newest?: EncodedEvent; own?: EncodedEvent; acquisitions: Acquisition[] },
    parameters: ViewParameters,
  ): Promise<Uint8Array> {
    const [newest, own] = [window.newest, window.own].map(
      (event) => event && decodeEvent<Body<"provisional">>(event),
    );
    return encodeAlone(await renderView(shelf.take(place), epoch, { ...window, newest, own }, parameters));
  },
  charts: shelf.task(chartsOf),
  async export(folder: string, out: string, format: Format): Promise<string[]> {
    const results = new Export(out, [format]);
    try {
      await withRecording(folder, (recording) => results.add("", recording));
      return results.publish();
    } finally {
      results.discard();
    }
  },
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
