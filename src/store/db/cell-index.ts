import type { TimedCell, Track } from "../../../protocol/cells.js";
import type { Body } from "../../../protocol/events.js";
import { decodeEvent } from "../../pipeline/steps.js";
import type { EventLog } from "./log.js";
import type { SqliteFile } from "./sqlite.js";

/**
 * Cells are sorted by confidence within blocks of 2¹⁵ IDs. If all were in one order, each commit would write to more
 * pages as the table grows. This is part of the stored format.
 */
export const BLOCK_BITS = 15;

/**
 * Nothing indexes cells by track, since each commit would then write a page for each track. A track is read
 * frame by frame from `cells_by_time`, which only grows at its end.
 */
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS indexed (id INTEGER PRIMARY KEY CHECK (id = 1), offset INTEGER NOT NULL);
  INSERT OR IGNORE INTO indexed VALUES (1, 0);
  CREATE TABLE IF NOT EXISTS commits (
    t INTEGER PRIMARY KEY, offset INTEGER NOT NULL, acquisition TEXT NOT NULL, first_id INTEGER, cells INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS cells (
    id INTEGER PRIMARY KEY, t INTEGER NOT NULL, track_id INTEGER NOT NULL, parent_id INTEGER NOT NULL,
    z REAL, y REAL NOT NULL, x REAL NOT NULL, confidence REAL, body TEXT NOT NULL);
  CREATE INDEX IF NOT EXISTS cells_by_time ON cells (t, track_id);
  CREATE INDEX IF NOT EXISTS cells_by_place ON cells (t, y, x);
  CREATE INDEX IF NOT EXISTS cells_by_parent ON cells (parent_id) WHERE parent_id >= 0;
  CREATE INDEX IF NOT EXISTS cells_by_confidence ON cells (id >> ${BLOCK_BITS}, confidence) WHERE confidence IS NOT NULL;
  CREATE TABLE IF NOT EXISTS repainted (id INTEGER PRIMARY KEY, mask BLOB NOT NULL);
  CREATE TABLE IF NOT EXISTS attributes (name TEXT PRIMARY KEY, text INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS tracks (
    track_id INTEGER PRIMARY KEY, parent_track_id INTEGER NOT NULL, lineage_id INTEGER NOT NULL,
    first_t INTEGER NOT NULL, last_t INTEGER NOT NULL);
  CREATE INDEX IF NOT EXISTS tracks_by_parent ON tracks (parent_track_id);
  CREATE INDEX IF NOT EXISTS tracks_by_lineage ON tracks (lineage_id);
  CREATE INDEX IF NOT EXISTS tracks_by_birth ON tracks (first_t) WHERE parent_track_id >= 0;`;

const INDEXED_EVENTS = ["commit", "edit", "measured"];

/** Keeps the tables that queries read. They follow from the log alone, and are written after it, so that no result waits. */
export class CellIndex {
  readonly #sqlite: SqliteFile;
  readonly #log: EventLog;

  constructor(sqlite: SqliteFile, log: EventLog) {
    this.#sqlite = sqlite;
    this.#log = log;
    sqlite.define(SCHEMA);
  }

  /** The offset of the last event that the tables have taken in. */
  get offset(): number {
    return this.#sqlite.rows<[number]>("SELECT offset FROM indexed")[0][0];
  }

  catchUp(): void {
    const head = this.#log.head();
    let { offset } = this;
    if (offset === head) return;
    while (offset < head) {
      const events = this.#log.read(offset, { masks: false, types: INDEXED_EVENTS });
      offset = events.at(-1)?.offset ?? head;
      for (const event of events) {
        if (event.type === "commit") this.#commit(decodeEvent(event), event.offset);
        else if (event.type === "edit") this.#edit(decodeEvent(this.#log.at(event.offset)));
        else this.#measure(decodeEvent(event));
      }
    }
    this.#sqlite.run("UPDATE indexed SET offset = ?", head);
  }

  #commit({ t, time, stage, cells }: Body<"commit">, offset: number): void {
    const row = [t, offset, JSON.stringify({ t, time, stage }), cells[0]?.id ?? null, cells.length];
    this.#sqlite.run("INSERT INTO commits VALUES (?, ?, ?, ?, ?)", ...row);
    this.#putCells(cells.map((cell) => Object.assign(cell, { t })));
    this.#sqlite.run(
      `INSERT INTO tracks SELECT value ->> 0, value ->> 1, value ->> 2, ?, ? FROM json_each(?) WHERE true
       ON CONFLICT DO UPDATE SET last_t = excluded.last_t`,
      t,
      t,
      JSON.stringify(cells.map((cell) => [cell.track_id, cell.parent_track_id, cell.lineage_id])),
    );
  }

  #edit({ cells, removed, tracks, removed_tracks, repainted, masks = [] }: Body<"edit">): void {
    const sqlite = this.#sqlite;
    const among = "IN (SELECT value FROM json_each(?))";
    const recount = (ids: number[], change: number): void => {
      for (const id of ids)
        sqlite.run(
          "UPDATE commits SET cells = cells + ? WHERE t = (SELECT t FROM cells WHERE id = ?)",
          change,
          id,
        );
    };
    // Every added cell is in `repainted`, so taking those off before and adding them after counts the new ones.
    recount([...removed, ...repainted], -1);
    sqlite.run(`DELETE FROM cells WHERE id ${among}`, JSON.stringify(removed));
    this.#putCells(cells);
    recount(repainted, 1);
    for (const [index, id] of repainted.entries())
      sqlite.run("INSERT OR REPLACE INTO repainted VALUES (?, ?)", id, masks[index]);
    sqlite.run(`DELETE FROM tracks WHERE track_id ${among}`, JSON.stringify(removed_tracks));
    for (const track of tracks)
      sqlite.run("INSERT OR REPLACE INTO tracks VALUES (?, ?, ?, ?, ?)", ...trackRow(track));
    for (const [name, value] of cells.flatMap(({ attributes = {} }) => Object.entries(attributes))) {
      const sql =
        "INSERT INTO attributes VALUES (?, ?) ON CONFLICT DO UPDATE SET text = max(text, excluded.text)";
      sqlite.run(sql, name, Number(typeof value === "string"));
    }
  }

  #measure({ ids, values }: Body<"measured">): void {
    const columns = Object.entries(values);
    const rows = this.#sqlite.rows<[number, string]>(
      "SELECT j.key, body FROM json_each(?) j CROSS JOIN cells ON cells.id = j.value",
      JSON.stringify(ids),
    );
    for (const [index, text] of rows) {
      const body = JSON.parse(text);
      for (const [name, column] of columns) body[FEATURES][name] = column[index];
      this.#sqlite.run("UPDATE cells SET body = ? WHERE id = ?", JSON.stringify(body), ids[index]);
    }
  }

  /** The body repeats the numbers as text, since SQLite's own text of them is not exact. */
  #putCells(cells: TimedCell[]): void {
    const rows = cells.map(
      ({
        id,
        t,
        track_id,
        parent_id,
        z = null,
        y,
        x,
        area,
        source_label,
        confidence,
        features,
        attributes,
      }) => {
        const body = [z, y, x, area, source_label, confidence, features, ...(attributes ? [attributes] : [])];
        return [id, t, track_id, parent_id, z, y, x, confidence, JSON.stringify(body)];
      },
    );
    const columns = rows[0]?.map((_, column) => `value ->> ${column}`);
    if (columns)
      this.#sqlite.run(
        `INSERT OR REPLACE INTO cells SELECT ${columns} FROM json_each(?)`,
        JSON.stringify(rows),
      );
  }
}

/** The index of the features in a cell's body. */
const FEATURES = 6;

function trackRow({ track_id, parent_track_id, lineage_id, first_t, last_t }: Track): number[] {
  return [track_id, parent_track_id, lineage_id, first_t, last_t];
}
