import { decode } from "../../../protocol/codec.js";
import type { Body, OpenAlert } from "../../../protocol/events.js";
import type { Checkpoint } from "../../lineage/checkpoint.js";
import { decodeEvent, type EncodedEvent } from "../../pipeline/steps.js";
import type { SqliteFile, Value } from "./sqlite.js";

export interface StoredEvent extends EncodedEvent {
  offset: number;
}

/** A frame whose pixels are in the archive. `rest` is its message without the pixels. */
export interface ArchivedFrame {
  t: number;
  ordinal: number;
  arrived: number;
  rest: Uint8Array;
  /** Why its pixels are not in the archive after all. */
  damage?: string;
}

export interface LogSummary {
  /** The last offset, or 0. */
  head: number;
  committed: number;
  skipped: number;
  /** In the last commit, when the summary was read. */
  cells: number;
  /** Of the last commit, or −1. */
  lastT: number;
  /** The offset of the last event that changed what was committed before it. */
  revision: number;
  /** The offset of the `end` event, unless the stream was reopened after it. */
  endedAt?: number;
  /** The checkpoint's, when the summary was read. */
  tally?: Checkpoint["tally"];
  alerts: OpenAlert[];
  /** The last change of settings. */
  change?: Body<"settings"> & { offset: number };
  /** The last frame in the archive. */
  archived?: { ordinal: number; t: number };
}

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS events (offset INTEGER PRIMARY KEY, type TEXT NOT NULL, t INTEGER, body BLOB NOT NULL, masks BLOB);
  CREATE INDEX IF NOT EXISTS events_by_time ON events (type, t);
  CREATE INDEX IF NOT EXISTS events_by_type ON events (type);
  CREATE TABLE IF NOT EXISTS frames (
    t INTEGER PRIMARY KEY, ordinal INTEGER NOT NULL, arrived REAL NOT NULL, kept INTEGER NOT NULL, rest BLOB NOT NULL);
  CREATE INDEX IF NOT EXISTS frames_kept ON frames (ordinal) WHERE kept;
  CREATE TABLE IF NOT EXISTS checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), body BLOB NOT NULL);`;

/** The types of event that change what was committed before them. */
export const REVISING = ["edit", "features", "measured"];

/** The open alerts after one more event. */
export function alertsAfter(
  open: OpenAlert[],
  { code, message, t, time, active }: Body<"alert">,
): OpenAlert[] {
  const others = open.filter((alert) => alert.code !== code);
  return active ? [...others, { code, message, t, time }] : others;
}

/** One read stops at either of these, so that a subscriber who catches up does not hold up the log's thread. */
const BATCH_BYTES = 2 ** 20;
const BATCH_EVENTS = 16;

/** Which events to read: with their masks or not, and of all types or some. */
export interface Selection {
  masks: boolean;
  types?: string[];
}

/** A stream's event log, with its checkpoint and the list of its archived frames. */
export class EventLog {
  readonly #sqlite: SqliteFile;

  constructor(sqlite: SqliteFile) {
    this.#sqlite = sqlite;
    sqlite.define(SCHEMA);
  }

  summary(): LogSummary {
    const commit = this.last("commit");
    const end = this.lastOffset("end");
    return {
      head: this.head(),
      committed: this.count("commit"),
      skipped: this.count("skip"),
      cells: commit ? decodeEvent<Body<"commit">>(commit).cells.length : 0,
      lastT: commit?.t ?? -1,
      revision: this.revision(),
      endedAt: end > this.lastOffset("reopen") ? end : undefined,
      tally: this.checkpoint()?.tally,
      alerts: this.openAlerts(),
      change: this.lastChange(),
      archived: this.lastArchived(),
    };
  }

  lastChange(): LogSummary["change"] {
    const event = this.last("settings");
    return event && { ...decodeEvent<Body<"settings">>(event), offset: event.offset };
  }

  openAlerts(): OpenAlert[] {
    return this.newestFirst("alert")
      .map((event) => decodeEvent<Body<"alert">>(event))
      .reduceRight(alertsAfter, []);
  }

  /** The events of one type, without their masks. */
  newestFirst(type: string, below = Number.MAX_SAFE_INTEGER, limit = -1): StoredEvent[] {
    const sql = "SELECT offset, body FROM events WHERE type = ? AND offset < ? ORDER BY offset DESC LIMIT ?";
    return this.#sqlite
      .rows<[number, ArrayBuffer]>(sql, type, below, limit)
      .map(([offset, body]) => ({ offset, type, body: new Uint8Array(body) }));
  }

  /** When the last few archived frames arrived, in Unix time, oldest first. */
  lastArrivals(count: number): number[] {
    const sql = "SELECT arrived FROM frames ORDER BY t DESC LIMIT ?";
    return this.#sqlite.rows<[number]>(sql, count).flat().reverse();
  }

  /** The first archived frame after `t` that still has its pixels. */
  keptAfter(t: number): number | undefined {
    const sql = "SELECT t FROM frames WHERE t > ? AND +kept ORDER BY t LIMIT 1";
    return this.#sqlite.rows<[number]>(sql, t)[0]?.[0];
  }

  /** How many archived frames no longer have their pixels. */
  countExpired(): number {
    return this.#sqlite.rows<[number]>("SELECT count(*) FROM frames WHERE NOT kept")[0][0];
  }

  lastArchived(): LogSummary["archived"] {
    const [last] = this.#sqlite.rows<[number, number]>(
      "SELECT ordinal, t FROM frames ORDER BY t DESC LIMIT 1",
    );
    return last && { ordinal: last[0], t: last[1] };
  }

  head(): number {
    return this.#sqlite.rows<[number]>("SELECT coalesce(max(offset), 0) FROM events")[0][0];
  }

  /** Hands the events back, with their offsets. */
  append(events: EncodedEvent[]): StoredEvent[] {
    const head = events.length && this.head();
    return events.map((event, index) => {
      const { type, t = null, body, masks = null } = event;
      const offset = head + index + 1;
      this.#sqlite.run("INSERT INTO events VALUES (?, ?, ?, ?, ?)", offset, type, t, body, masks);
      return { ...event, offset };
    });
  }

  saveCheckpoint(checkpoint: Uint8Array): void {
    this.#sqlite.run("INSERT OR REPLACE INTO checkpoint VALUES (1, ?)", checkpoint);
  }

  at(offset: number): StoredEvent {
    return this.#event("offset = ?", true, offset) as StoredEvent;
  }

  /** The next few selected events after `offset`. */
  read(offset: number, { masks, types }: Selection): StoredEvent[] {
    // The unary plus keeps SQLite from using the index on the type, which would make it sort.
    const where = `offset > ? ${types ? "AND +type IN (SELECT value FROM json_each(?))" : ""} ORDER BY offset LIMIT 1`;
    const events: StoredEvent[] = [];
    for (let bytes = 0; bytes < BATCH_BYTES && events.length < BATCH_EVENTS; ) {
      const event = this.#event(
        where,
        masks,
        events.at(-1)?.offset ?? offset,
        ...(types ? [JSON.stringify(types)] : []),
      );
      if (!event) break;
      events.push(event);
      bytes += event.body.length + (event.masks?.length ?? 0);
    }
    return events;
  }

  revision(): number {
    return Math.max(...REVISING.map((type) => this.lastOffset(type)));
  }

  lastOffset(type: string): number {
    return this.#sqlite.rows<[number]>(
      "SELECT coalesce(max(offset), 0) FROM events WHERE type = ?",
      type,
    )[0][0];
  }

  /** A frame's commit as it was first made, with its masks. */
  commitAt(t: number): Body<"commit"> | undefined {
    const event = this.#event("type = 'commit' AND t = ?", true, t);
    return event && decodeEvent<Body<"commit">>(event);
  }

  last(type: string): StoredEvent | undefined {
    return this.#event("type = ? ORDER BY offset DESC LIMIT 1", false, type);
  }

  checkpoint(): Checkpoint | undefined {
    const [row] = this.#sqlite.rows<[ArrayBuffer]>("SELECT body FROM checkpoint");
    return row && (decode(new Uint8Array(row[0])) as unknown as Checkpoint);
  }

  /** The commits after `offset` as they were made, a few at a time. */
  *commits(offset: number, masks: boolean): Generator<Body<"commit">> {
    let events = this.read(offset, { masks });
    while (events.length) {
      for (const event of events) if (event.type === "commit") yield decodeEvent(event);
      events = this.read(events[events.length - 1].offset, { masks });
    }
  }

  /** The offset of the first commit at or after `t`. */
  commitFrom(t: number): number | undefined {
    const sql = "SELECT offset FROM events WHERE type = 'commit' AND t >= ? ORDER BY t LIMIT 1";
    return this.#sqlite.rows<[number]>(sql, t)[0]?.[0];
  }

  count(type: string): number {
    return this.#sqlite.rows<[number]>("SELECT count(*) FROM events WHERE type = ?", type)[0][0];
  }

  /** The times from `t` on whose frames are committed or skipped. */
  settledFrom(t: number): number[] {
    return this.#sqlite
      .rows<[number]>("SELECT t FROM events WHERE type IN ('commit', 'skip') AND t >= ?", t)
      .flat();
  }

  addFrames(frames: ArchivedFrame[]): void {
    for (const { t, ordinal, arrived, rest, damage } of frames)
      this.#sqlite.run(
        "INSERT OR REPLACE INTO frames VALUES (?, ?, ?, ?, ?)",
        t,
        ordinal,
        arrived,
        damage ? 0 : 1,
        rest,
      );
  }

  /**
   * Marks the frames as expired that arrived before a Unix time and lie below an ordinal. Returns the ordinal after
   * them, if there are any.
   */
  expireFrames(time: number, below: number): number | undefined {
    const sql = "SELECT max(ordinal) FROM frames WHERE kept AND ordinal < ? AND arrived < ?";
    const [[last]] = this.#sqlite.rows<[number | null]>(sql, below, time);
    if (last === null) return undefined;
    this.#sqlite.run("UPDATE frames SET kept = 0 WHERE kept AND ordinal <= ?", last);
    return last + 1;
  }

  /** Where an archived frame is, unless it has expired. */
  frame(t: number): { ordinal: number; rest: Uint8Array } | undefined {
    const [row] = this.#sqlite.rows<[number, ArrayBuffer]>(
      "SELECT ordinal, rest FROM frames WHERE t = ? AND kept",
      t,
    );
    return row && { ordinal: row[0], rest: new Uint8Array(row[1]) };
  }

  #event(where: string, withMasks: boolean, ...values: Value[]): StoredEvent | undefined {
    const [row] = this.#sqlite.rows<[number, string, number | null, ArrayBuffer, ArrayBuffer | null]>(
      `SELECT offset, type, t, body, ${withMasks ? "masks" : "NULL"} FROM events WHERE ${where}`,
      ...values,
    );
    if (!row) return undefined;
    const [offset, type, t, body, masks] = row;
    return {
      offset,
      type,
      t: t ?? undefined,
      body: new Uint8Array(body),
      masks: masks ? new Uint8Array(masks) : undefined,
    };
  }
}
