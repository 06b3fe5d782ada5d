import type { EditRequest } from "../../protocol/edits.js";
import type { Body } from "../../protocol/events.js";
import type { Rule } from "../../protocol/feedback.js";
import type { Instant } from "../core/instant.js";
import { numbersOf } from "../core/numeric.js";
import type { Outdated } from "../lineage/checkpoint.js";
import { decodeEvent, type EncodedEvent, encodeAlone, encodeEvent } from "../pipeline/steps.js";
import { serveTasks } from "../runtime/threads.js";
import { type AlertUpdate, updateAlerts } from "./db/alerts.js";
import { StreamDatabaseCache } from "./db/cache.js";
import { correctedFrames, Editor } from "./db/editor.js";
import type { ArchivedFrame, Selection, StoredEvent } from "./db/log.js";
import type { Bookmark, RecordedStep } from "./db/stream-database.js";
import type { Manifest } from "./files/folder.js";
import { readChannels } from "./frames/pixels.js";
import { openForReading } from "./recording.js";

const databases = new StreamDatabaseCache("durable");

/** The one thread that writes the streams' SQLite files. */
const tasks = {
  /** Throws where a stream is damaged. It opens the database for reading only, so that a damaged one stays as it is. */
  async check(folder: string, manifest: Manifest): Promise<void> {
    (await openForReading(folder, manifest)).sqlite.close();
  },
  summary: databases.task(({ log }) => log.summary()),
  settledFrom: databases.task(({ log }, t: number) => log.settledFrom(t)),
  read: databases.task(({ log }, offset: number, selection: Selection) => log.read(offset, selection)),
  frame: databases.task(({ log }, t: number) => log.frame(t)),
  addFrames: databases.task(({ log }, frames: ArchivedFrame[]) => log.addFrames(frames)),
  expireFrames: databases.task(({ log }, time: number, below: number) => log.expireFrames(time, below)),
  mirror: databases.task((database, event: EncodedEvent, bookmark: Bookmark) =>
    database.mirror(event, bookmark),
  ),
  bookmark: databases.task((database) => database.bookmark()),
  index: databases.task(({ index }) => index.catchUp()),
  reopen: databases.task(({ log }) => log.append([encodeEvent({ type: "reopen" })])),
  close: (folder: string) => databases.close(folder),

  /** What a tracker starts from. */
  trackerStart: databases.task((database) => {
    const point = database.restorePoint();
    return {
      restorePoint: point && encodeAlone(point),
      features: database.features.enabled(),
      lastResultT: point?.checkpoint.newest ?? -1,
    };
  }),

  /** Returns the provisional result too, because its buffers were moved to this thread. */
  record: databases.task((database, step: RecordedStep, arrived: Instant) => ({
    stored: database.record(step, arrived),
    provisional: step.provisional,
  })),

  changeSettings: databases.task((database, change: Body<"settings">, outdated: Outdated) =>
    database.changeSettings(change, outdated),
  ),
  calibration: databases.task(({ log }) => log.checkpoint()?.anchors.at(-1)?.appearance ?? {}),
  updateAlerts: databases.task(({ log }, update: AlertUpdate) => updateAlerts(log, update)),
  lastArrivals: databases.task(({ log }, count: number) => log.lastArrivals(count)),
  countExpired: databases.task(({ log }) => log.countExpired()),
  correctedFrames: databases.task(correctedFrames),

  snapshot: databases.task((database, withMasks: boolean): StoredEvent => {
    const event = database.snapshot(withMasks);
    return { ...encodeEvent(event), offset: database.log.head() };
  }),

  edit: databases.asyncTask(
    async (
      database,
      request: EditRequest,
      window: { provisional?: Uint8Array; radius?: number },
    ): Promise<StoredEvent[]> => {
      const editor = database.sqlite.transaction(() => new Editor(database, request));
      // An edit along a track repaints many frames, so only one image is held at a time.
      for (const t of database.sqlite.transaction(() => editor.rehearse())) {
        const channels = await readChannels(database, t);
        if (channels) editor.measure(t, channels.map(numbersOf));
      }
      const provisional =
        window.provisional &&
        decodeEvent<Body<"provisional">>({ type: "provisional", body: window.provisional });
      return database.sqlite.transaction(() => editor.apply({ ...window, provisional }));
    },
  ),

  switchFeatures: databases.task(({ features }, switches: Record<string, boolean>) =>
    features.switch(switches),
  ),
  nextToFill: databases.task(({ features, index }) => {
    index.catchUp();
    return features.nextToFill();
  }),
  /** Values that were measured before an edit or a switch are dropped, and measured again. */
  addMeasured: databases.task(({ log }, event: EncodedEvent, offset: number) =>
    ["edit", "features"].some((type) => log.lastOffset(type) > offset) ? [] : log.append([event]),
  ),

  rules: databases.task(({ rules }) => rules.list()),
  setRule: databases.task(({ rules }, rule: Rule, since: number) => rules.set(rule, since)),
  removeRule: databases.task(({ rules }, id: string) => rules.remove(id)),
  acknowledge: databases.task(({ rules }, receipt: Omit<Body<"receipt">, "type">) =>
    rules.acknowledge(receipt),
  ),
  waitingCommands: databases.task(({ rules }, present: Instant) => rules.waiting(present)),
};

export type LogTasks = typeof tasks;
export default serveTasks(tasks);
