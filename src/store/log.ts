import { join } from "node:path";
import Database from "libsql";
import { decode } from "../../protocol/codec.js";
import type { Body, Track } from "../../protocol/events.js";
import type { Checkpoint, RestorePoint } from "../lineage/checkpoint.js";
import { decodeEvent, type EncodedEvent } from "../pipeline/steps.js";

export interface StoredEvent extends EncodedEvent {
  offset: number;
}

/** A frame whose pixels are in the archive. `rest` is what else it had. */
export interface Archived {
  t: number;
  ordinal: number;
  rest: Uint8Array;
}

export interface LogSummary {
  /** The last offset, or 0. */
  head: number;
  committed: number;
  skipped: number;
  ended: boolean;
  /** The last frame in the archive. */
  archived?: { ordinal: number; t: number };
}

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS events (offset INTEGER PRIMARY KEY, type TEXT NOT NULL, t INTEGER, body BLOB NOT NULL, masks BLOB);
  CREATE INDEX IF NOT EXISTS events_by_time ON events (type, t);
  CREATE TABLE IF NOT EXISTS tracks (
    track_id INTEGER PRIMARY KEY, parent_track_id INTEGER NOT NULL, lineage_id INTEGER NOT NULL,
    first_t INTEGER NOT NULL, last_t INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS frames (t INTEGER PRIMARY KEY, ordinal INTEGER NOT NULL, rest BLOB NOT NULL);
  CREATE TABLE IF NOT EXISTS checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), body BLOB NOT NULL);`;

const BATCH_BYTES = 2 ** 20;
const BATCH_EVENTS = 16;

type Value = number | string | Uint8Array | null;

/** A stream's SQLite file: the event log, and what is derived from it or kept in step with it. */
export class EventLog {
  readonly #database: Database.Database;
  readonly #statements = new Map<string, Database.Statement>();

  /** `scratch` is for a log that need not outlive a crash; `reading` for one that a server may be writing. */
  constructor(folder: string, use: "durable" | "scratch" | "reading") {
    this.#database = new Database(join(folder, "events.sqlite"));
    this.#database.exec("PRAGMA busy_timeout = 10000");
    if (use === "reading") return;
    this.#database.exec(
      `PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; PRAGMA synchronous = ${use === "durable" ? "FULL" : "OFF"}`,
    );
    this.#transaction(() => this.#database.exec(SCHEMA));
  }

  summary(): LogSummary {
    const count = (type: string): number =>
      this.#rows<[number]>("SELECT count(*) FROM events WHERE type = ?", type)[0][0];
    const [last] = this.#rows<[number, number]>("SELECT ordinal, t FROM frames ORDER BY t DESC LIMIT 1");
    return {
      head: this.head(),
      committed: count("commit"),
      skipped: count("skip"),
      ended: count("end") > 0,
      archived: last && { ordinal: last[0], t: last[1] },
    };
  }

  head(): number {
    return this.#rows<[number]>("SELECT coalesce(max(offset), 0) FROM events")[0][0];
  }

  /** Stores a step's events and checkpoint together, and returns the new head. */
  append(events: EncodedEvent[], checkpoint?: Uint8Array): number {
    this.#transaction(() => {
      for (const event of events) {
        const { type, t = null, body, masks = null } = event;
        this.#run("INSERT INTO events (type, t, body, masks) VALUES (?, ?, ?, ?)", type, t, body, masks);
        if (type === "commit") this.#extendTracks(decodeEvent({ type, body }));
        if (type === "end") this.#run("DELETE FROM checkpoint");
      }
      if (checkpoint) this.#run("INSERT OR REPLACE INTO checkpoint VALUES (1, ?)", checkpoint);
    });
    return this.head();
  }

  /** The next few events after `offset`. */
  read(offset: number, withMasks: boolean): StoredEvent[] {
    const events: StoredEvent[] = [];
    for (let bytes = 0; bytes < BATCH_BYTES && events.length < BATCH_EVENTS; ) {
      const event = this.#event("offset = ?", withMasks, offset + events.length + 1);
      if (!event) break;
      events.push(event);
      bytes += event.body.length + (event.masks?.length ?? 0);
    }
    return events;
  }

  /** The commits up to `head`, a few at a time. */
  *commits(head: number, withMasks: boolean): Generator<Body<"commit">> {
    for (let offset = 0; offset < head; ) {
      for (const event of this.read(offset, withMasks)) {
        offset = event.offset;
        if (event.type === "commit" && offset <= head) yield decodeEvent(event);
      }
    }
  }

  snapshot(withMasks: boolean): { offset: number; event: Body<"snapshot"> } {
    const last = this.#event("type = 'commit' ORDER BY t DESC LIMIT 1", withMasks);
    const commit = last && decodeEvent<Body<"commit">>(last);
    const tracks = this.#rows<number[]>(
      "SELECT track_id, parent_track_id, lineage_id, first_t, last_t FROM tracks",
    ).map(
      ([track_id, parent_track_id, lineage_id, first_t, last_t]): Track => ({
        track_id,
        parent_track_id,
        lineage_id,
        first_t,
        last_t,
      }),
    );
    const masks = withMasks ? (commit?.masks ?? []) : undefined;
    return {
      offset: this.head(),
      event: { type: "snapshot", t: commit?.t ?? null, cells: commit?.cells ?? [], masks, tracks },
    };
  }

  /** The checkpoint, with the masks of its anchors, which are those of their commits. */
  restorePoint(): RestorePoint | undefined {
    const [row] = this.#rows<[ArrayBuffer]>("SELECT body FROM checkpoint");
    if (!row) return undefined;
    const checkpoint = decode(new Uint8Array(row[0])) as unknown as Checkpoint;
    const commitAt = (t: number): Body<"commit"> =>
      decodeEvent(this.#event("type = 'commit' AND t = ?", true, t) as StoredEvent);
    return { checkpoint, commits: checkpoint.anchors.map(({ acquisition }) => commitAt(acquisition.t)) };
  }

  /** The times from `t` on whose frames are committed or skipped. */
  settledFrom(t: number): number[] {
    return this.#rows<[number]>("SELECT t FROM events WHERE type IN ('commit', 'skip') AND t >= ?", t).flat();
  }

  addFrames(frames: Archived[]): void {
    this.#transaction(() => {
      for (const { t, ordinal, rest } of frames)
        this.#run("INSERT OR REPLACE INTO frames VALUES (?, ?, ?)", t, ordinal, rest);
    });
  }

  frame(t: number): { ordinal: number; rest: Uint8Array } | undefined {
    const [row] = this.#rows<[number, ArrayBuffer]>("SELECT ordinal, rest FROM frames WHERE t = ?", t);
    return row && { ordinal: row[0], rest: new Uint8Array(row[1]) };
  }

  /** Moves the write-ahead log into the main file, so that a copy of that file alone is whole. */
  consolidate(): void {
    this.#database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  close(): void {
    this.#statements.clear();
    this.#database.close();
  }

  #extendTracks({ t, cells }: Body<"commit">): void {
    const rows = JSON.stringify(cells.map((cell) => [cell.track_id, cell.parent_track_id, cell.lineage_id]));
    this.#run(
      `INSERT INTO tracks SELECT value ->> 0, value ->> 1, value ->> 2, ?, ? FROM json_each(?) WHERE true
       ON CONFLICT DO UPDATE SET last_t = excluded.last_t`,
      t,
      t,
      rows,
    );
  }

  #event(where: string, withMasks: boolean, ...values: Value[]): StoredEvent | undefined {
    const [row] = this.#rows<[number, string, number | null, ArrayBuffer, ArrayBuffer | null]>(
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

  #transaction(work: () => void): void {
    this.#database.exec("BEGIN IMMEDIATE");
    try {
      work();
      this.#database.exec("COMMIT");
    } catch (error) {
      if (this.#database.inTransaction) this.#database.exec("ROLLBACK");
      throw error;
    }
  }

  #statement(sql: string): Database.Statement {
    const statement = this.#statements.get(sql) ?? this.#database.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  #run(sql: string, ...values: Value[]): void {
    this.#statement(sql).run(values.map(bindable));
  }

  #rows<Row>(sql: string, ...values: Value[]): Row[] {
    return this.#statement(sql).raw().all(values.map(bindable)) as Row[];
  }
}

function bindable(value: Value): Value {
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.length) : value;
}
