import { isDeepStrictEqual } from "node:util";
import type { Body } from "../../../protocol/events.js";
import type { Instant } from "../../core/instant.js";
import { NO_LAYERS } from "../../core/layout.js";
import type { StreamLocation } from "../../core/location.js";
import { FeatureMeasurer } from "../../features/measurer.js";
import { afterChange, type Outdated, type RestorePoint } from "../../lineage/checkpoint.js";
import { HEALTH_ALERTS } from "../../lineage/health.js";
import { type EncodedEvent, encodeAlone, encodeEvent, type Step } from "../../pipeline/steps.js";
import { type AlertUpdate, endingOf, updateAlerts } from "./alerts.js";
import { CellIndex } from "./cell-index.js";
import { EDITS_SCHEMA } from "./editor.js";
import { FeatureSwitches } from "./features.js";
import { StoredLineage } from "./lineage.js";
import { EventLog, type StoredEvent } from "./log.js";
import { RuleStore } from "./rules.js";
import { type OpenMode, SqliteFile } from "./sqlite.js";
import type { StreamTables } from "./tables.js";

/** How far a relay has read: the NATS stream, by its time of creation, and the message's number in it. */
export interface Bookmark {
  source: string;
  sequence: number;
}

export type RecordedStep = Pick<Step, "events" | "checkpoint" | "provisional"> & { alerts?: AlertUpdate };

const BOOKMARK_SCHEMA =
  "CREATE TABLE IF NOT EXISTS bookmark (id INTEGER PRIMARY KEY CHECK (id = 1), source TEXT NOT NULL, sequence INTEGER NOT NULL)";

/** All that is in a stream's SQLite file. */
export class StreamDatabase implements StreamTables {
  /** Its layout changes with the first frame, and its header with the settings. */
  location: StreamLocation;
  readonly sqlite: SqliteFile;
  readonly log: EventLog;
  readonly index: CellIndex;
  readonly rules: RuleStore;
  readonly features = new FeatureSwitches(this);

  constructor(location: StreamLocation, mode: OpenMode) {
    this.location = location;
    // The database is made before the first frame is stored. A relay's is only a copy, which is fetched again.
    const mustExist =
      mode !== "scratch" && !location.mirrored && !isDeepStrictEqual(location.layout, NO_LAYERS);
    this.sqlite = new SqliteFile(location.folder, mode, mustExist);
    try {
      this.log = new EventLog(this.sqlite);
      this.index = new CellIndex(this.sqlite, this.log);
      this.rules = new RuleStore(this.sqlite, this.log, this, (tracks) => {
        this.index.catchUp();
        return this.lineage().withDescendants(tracks);
      });
      this.sqlite.define(EDITS_SCHEMA);
      if (location.mirrored) this.sqlite.define(BOOKMARK_SCHEMA);
      else if (mode === "durable") this.sqlite.transaction(() => this.rules.begin());
    } catch (error) {
      this.sqlite.close();
      throw error;
    }
  }

  lineage(): StoredLineage {
    const { header, layout } = this.location;
    return new StoredLineage(
      this.sqlite,
      this.log,
      new FeatureMeasurer(header, layout, this.features.enabled()),
    );
  }

  /** Stores a step with its checkpoint, and the commands and alerts that it causes. */
  record(step: RecordedStep, arrived: Instant): StoredEvent[] {
    const { events, checkpoint, alerts } = step;
    const end = events.filter(({ type }) => type === "end");
    if (checkpoint) this.log.saveCheckpoint(checkpoint);
    return [
      ...this.log.append(events.filter(({ type }) => type !== "end")),
      ...this.rules.react(step, arrived),
      ...(alerts ? updateAlerts(this.log, alerts) : []),
      ...(end.length ? this.#endPassingAlerts() : []),
      ...this.log.append(end),
    ];
  }

  /** Stores a change of settings, with the checkpoint from which the tracker carries on. */
  changeSettings(change: Body<"settings">, outdated: Outdated): StoredEvent[] {
    const checkpoint = this.log.checkpoint();
    if (checkpoint) this.log.saveCheckpoint(encodeAlone(afterChange(checkpoint, outdated)));
    const stored = this.log.append([encodeEvent(change)]);
    if (!outdated.counts) return stored;
    // What is usual is learned anew, so these alerts end without their cause having passed.
    const codes = ["cell_count", "tracking", ...(outdated.channel ? ["focus"] : [])];
    const update = endingOf(codes, checkpoint?.newest ?? null, "The settings have been changed.");
    return [...stored, ...updateAlerts(this.log, update)];
  }

  #endPassingAlerts(): StoredEvent[] {
    const codes = this.log.openAlerts().flatMap(({ code }) => (HEALTH_ALERTS.includes(code) ? [] : code));
    const t = this.log.last("commit")?.t ?? null;
    return updateAlerts(this.log, endingOf(codes, t, "The stream has ended."));
  }

  /** Adds an event of the original log, and notes where it was read. */
  mirror(event: EncodedEvent, { source, sequence }: Bookmark): StoredEvent[] {
    const stored = this.log.append([event]);
    this.rules.mirror(stored[0]);
    this.sqlite.run("INSERT OR REPLACE INTO bookmark VALUES (1, ?, ?)", source, sequence);
    return stored;
  }

  bookmark(): Bookmark | undefined {
    const [row] = this.sqlite.rows<[string, number]>("SELECT source, sequence FROM bookmark");
    return row && { source: row[0], sequence: row[1] };
  }

  snapshot(withMasks: boolean): Body<"snapshot"> {
    this.index.catchUp();
    const lineage = this.lineage();
    const t = this.log.last("commit")?.t;
    const frame = t === undefined ? undefined : lineage.frameAt(t, withMasks);
    return {
      type: "snapshot",
      t: t ?? null,
      cells: frame?.cells.map(({ t: _, ...cell }) => cell) ?? [],
      masks: withMasks ? (frame?.masks ?? []) : undefined,
      tracks: lineage.selectTracks("true"),
    };
  }

  /** The checkpoint, with the masks of its anchors. */
  restorePoint(): RestorePoint | undefined {
    const checkpoint = this.log.checkpoint();
    if (!checkpoint) return undefined;
    this.index.catchUp();
    const lineage = this.lineage();
    return {
      checkpoint,
      commits: checkpoint.anchors.map(({ acquisition }) => lineage.frameAt(acquisition.t, true)),
    };
  }
}
