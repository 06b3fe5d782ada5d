import { setBounded } from "../../../protocol/bounded-map.js";
import type { TimedCell, Track } from "../../../protocol/cells.js";
import { decode } from "../../../protocol/codec.js";
import { type Acquisition, clockOf } from "../../core/acquisition.js";
import type { Lineage } from "../../edit/draft.js";
import type { FeatureMeasurer } from "../../features/measurer.js";
import type { EventLog } from "./log.js";
import type { SqliteFile, Value } from "./sqlite.js";

/** One text for each row, which is several times quicker to fetch than its columns. */
const CELL = `printf('[%d,%d,%d,%d,%d,%d,%s]', c.id, c.t, c.track_id, c.parent_id, k.parent_track_id, k.lineage_id, c.body)`;
export const WITH_TRACK = "CROSS JOIN tracks k ON k.track_id = c.track_id";
/** A frame and its parents' frames, over a gap, are what edits and features look at together. */
const REMEMBERED_FRAMES = 4;

/** The indexed lineage. It caches the cells that it has read, so make a new one after each change. */
export class StoredLineage implements Lineage {
  readonly sqlite: SqliteFile;
  readonly measurer: FeatureMeasurer;
  readonly #log: EventLog;
  readonly #cells = new Map<number, TimedCell>();
  readonly #acquisitions = new Map<number, Acquisition | undefined>();
  readonly #masks = new Map<number, Map<number, Uint8Array>>();

  constructor(sqlite: SqliteFile, log: EventLog, measurer: FeatureMeasurer) {
    this.sqlite = sqlite;
    this.measurer = measurer;
    this.#log = log;
  }

  /** `from` is the SQL after FROM, in which `c` are the cells and `k` their tracks. */
  selectCells(from: string, ...values: Value[]): TimedCell[] {
    return this.sqlite.rows<[string]>(`SELECT ${CELL} FROM ${from}`, ...values).map(([text]) => {
      const [id, t, track_id, parent_id, parent_track_id, lineage_id, body] = JSON.parse(text);
      const [z, y, x, area, source_label, confidence, features, attributes] = body;
      const cell: TimedCell = {
        id,
        t,
        parent_id,
        track_id,
        parent_track_id,
        lineage_id,
        y,
        x,
        area,
        source_label,
        confidence,
        features: this.measurer.select(features),
      };
      if (z !== null) cell.z = z;
      if (attributes) cell.attributes = attributes;
      this.#cells.set(id, cell);
      return cell;
    });
  }

  selectTracks(where: string, ...values: Value[]): Track[] {
    const columns = "track_id, parent_track_id, lineage_id, first_t, last_t";
    return this.sqlite
      .rows<number[]>(`SELECT ${columns} FROM tracks WHERE ${where}`, ...values)
      .map(([track_id, parent_track_id, lineage_id, first_t, last_t]) => ({
        track_id,
        parent_track_id,
        lineage_id,
        first_t,
        last_t,
      }));
  }

  cell(id: number): TimedCell | undefined {
    return this.#cells.get(id) ?? this.selectCells(`cells c ${WITH_TRACK} WHERE c.id = ?`, id)[0];
  }

  /** Reads cells in one go, so that `cell` need not. */
  preload(ids: number[]): void {
    const unread = JSON.stringify(ids.filter((id) => !this.#cells.has(id)));
    this.selectCells(`json_each(?) j CROSS JOIN cells c ON c.id = j.value ${WITH_TRACK}`, unread);
  }

  childrenOf(id: number): TimedCell[] {
    return this.selectCells(`cells c ${WITH_TRACK} WHERE c.parent_id = ? AND c.parent_id >= 0`, id);
  }

  cellsAt(t: number): TimedCell[] {
    return this.selectCells(`cells c ${WITH_TRACK} WHERE c.t = ?`, t).sort((a, b) => a.id - b.id);
  }

  looseEndsAt(t: number): TimedCell[] {
    const childless = "NOT EXISTS (SELECT 1 FROM cells d WHERE d.parent_id = c.id AND d.parent_id >= 0)";
    return this.selectCells(`cells c ${WITH_TRACK} WHERE c.t = ? AND ${childless}`, t).sort(
      (a, b) => a.id - b.id,
    );
  }

  cellsOfTrack(track: Track, from = 0, to = Infinity, limit = -1, order = "ASC"): TimedCell[] {
    return this.selectCells(
      `commits f CROSS JOIN cells c INDEXED BY cells_by_time ON c.t = f.t AND c.track_id = ? ${WITH_TRACK}
       WHERE f.t BETWEEN ? AND ? ORDER BY f.t ${order} LIMIT ?`,
      track.track_id,
      Math.max(from, track.first_t),
      Math.min(to, track.last_t),
      limit,
    );
  }

  neighbourOf(track: Track, t: number, side: "before" | "after"): TimedCell | undefined {
    return (
      side === "before"
        ? this.cellsOfTrack(track, 0, t - 1, 1, "DESC")
        : this.cellsOfTrack(track, t + 1, Infinity, 1)
    )[0];
  }

  maskOf({ id, t }: TimedCell): Uint8Array {
    const masks = this.#masks.get(t) ?? this.#readMasks(t);
    setBounded(this.#masks, t, masks, REMEMBERED_FRAMES);
    return masks.get(id) as Uint8Array;
  }

  track(id: number): Track | undefined {
    return this.selectTracks("track_id = ?", id)[0];
  }

  daughtersOf(track: number): Track[] {
    return this.selectTracks("parent_track_id = ?", track);
  }

  /** The given IDs come first, whether they are committed or not. */
  withDescendants(tracks: number[]): number[] {
    const sql = `WITH RECURSIVE family(id) AS (
      SELECT value FROM json_each(?) UNION SELECT track_id FROM family CROSS JOIN tracks ON parent_track_id = id)
      SELECT id FROM family`;
    return this.sqlite.rows<[number]>(sql, JSON.stringify(tracks)).flat();
  }

  acquisitionAt(t: number): Acquisition | undefined {
    if (!this.#acquisitions.has(t)) {
      const [row] = this.sqlite.rows<[string]>("SELECT acquisition FROM commits WHERE t = ?", t);
      this.#acquisitions.set(t, row && JSON.parse(row[0]));
    }
    return this.#acquisitions.get(t);
  }

  frameBeside(t: number, side: "before" | "after"): number | undefined {
    const sql = `SELECT ${side === "before" ? "max(t) FROM commits WHERE t <" : "min(t) FROM commits WHERE t >"} ?`;
    return this.sqlite.rows<[number | null]>(sql, t)[0][0] ?? undefined;
  }

  /** The time of a track's first cell, as `clockOf` gives it. */
  birthOf(track: number): number {
    return clockOf(this.acquisitionAt((this.track(track) as Track).first_t) as Acquisition);
  }

  /** A committed frame as it is now. */
  frameAt(t: number, withMasks: boolean): Acquisition & { cells: TimedCell[]; masks?: Uint8Array[] } {
    const cells = this.cellsAt(t);
    return {
      ...(this.acquisitionAt(t) as Acquisition),
      cells,
      masks: withMasks ? cells.map((cell) => this.maskOf(cell)) : undefined,
    };
  }

  /** A commit's cells have consecutive IDs, in the order of its masks. */
  #readMasks(t: number): Map<number, Uint8Array> {
    const [[offset, first]] = this.sqlite.rows<number[]>(
      "SELECT offset, first_id FROM commits WHERE t = ?",
      t,
    );
    const { masks } = decode(this.#log.at(offset).masks as Uint8Array) as { masks: Uint8Array[] };
    const repainted = this.sqlite.rows<[number, ArrayBuffer]>(
      "SELECT id, mask FROM cells CROSS JOIN repainted USING (id) WHERE t = ?",
      t,
    );
    return new Map([
      ...masks.map((mask, index): [number, Uint8Array] => [first + index, mask]),
      ...repainted.map(([id, mask]): [number, Uint8Array] => [id, new Uint8Array(mask)]),
    ]);
  }
}
