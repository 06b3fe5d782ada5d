import type { NdArray } from "../../protocol/arrays.js";
import { setBounded } from "../../protocol/bounded-map.js";
import type { Cell, ProvisionalCell } from "../../protocol/cells.js";
import { cellsOfEarlier } from "../../protocol/earlier.js";
import type { Body } from "../../protocol/events.js";
import type { Acquisition } from "../core/acquisition.js";
import { roundTo } from "../core/numeric.js";
import { decodeEvent, type EncodedEvent } from "../pipeline/steps.js";
import type { StoredLineage } from "../store/db/lineage.js";
import type { StreamDatabase } from "../store/db/stream-database.js";
import { readChannels } from "../store/frames/pixels.js";

export type ShownCell = Pick<
  ProvisionalCell,
  "track_id" | "parent_track_id" | "lineage_id" | "z" | "y" | "x"
> &
  Partial<Cell>;

export interface ShownFrame extends Acquisition {
  cells: ShownCell[];
  masks?: (Uint8Array | undefined)[];
}

/**
 * The frames that are not committed yet. `newest` is the latest provisional result, and `own` is the result
 * in which the requested frame was the newest.
 */
export interface OpenFrames {
  newest?: Body<"provisional">;
  own?: Body<"provisional">;
  acquisitions: Acquisition[];
}

/** The same, as it is passed to a thread. */
export interface EncodedWindow {
  newest?: EncodedEvent;
  own?: EncodedEvent;
  acquisitions: Acquisition[];
}

export function decodeWindow({ newest, own, acquisitions }: EncodedWindow): OpenFrames {
  return {
    newest: newest && decodeEvent<Body<"provisional">>(newest),
    own: own && decodeEvent<Body<"provisional">>(own),
    acquisitions,
  };
}

/**
 * A cache that drops the least recently used entry. Panning, zooming and tails ask for the same few frames
 * repeatedly.
 */
class LruCache<T> {
  readonly #entries = new Map<string, T>();
  readonly #size: number;

  constructor(size: number) {
    this.#size = size;
  }

  get(key: string, make: () => T): T {
    const value = this.#entries.get(key) ?? make();
    this.#entries.delete(key);
    setBounded(this.#entries, key, value, this.#size);
    return value;
  }

  forget(key: string): void {
    this.#entries.delete(key);
  }
}

/** Images and masks are large, so only two frames are kept: enough to step back and forth. */
const MAX_CACHED_FRAMES = 2;
/** Enough for the longest tail that a view may ask for. */
const MAX_CACHED_CENTROID_FRAMES = 64;

const images = new LruCache<Promise<NdArray[] | undefined>>(MAX_CACHED_FRAMES);
const frames = new LruCache<ShownFrame>(MAX_CACHED_FRAMES);
const centroids = new LruCache<Map<number, number[]>>(MAX_CACHED_CENTROID_FRAMES);

/** A stream's committed and open frames, read as one movie. */
export class ViewFrames {
  readonly #lineage: StoredLineage;
  readonly #open: OpenFrames;
  /** Part of each cache key. It changes whenever a committed frame may have changed. */
  readonly #version: string;
  readonly lastCommitted: number | null;
  readonly openTimes: number[];

  static async imageAt(database: StreamDatabase, epoch: string, t: number): Promise<NdArray[] | undefined> {
    const key = `${epoch} ${t}`;
    const image = await images.get(key, () => readChannels(database, t)).catch(() => undefined);
    if (!image) images.forget(key);
    return image;
  }

  constructor(database: StreamDatabase, epoch: string, open: OpenFrames) {
    this.#lineage = database.lineage();
    this.#open = open;
    this.#version = `${epoch} ${Math.min(database.index.offset, database.log.revision())}`;
    this.lastCommitted = database.sqlite.rows<[number | null]>("SELECT max(t) FROM commits")[0][0];
    const shown = open.newest ? [...open.newest.earlier, open.newest] : [];
    this.openTimes = shown.map(({ t }) => t).filter((t) => t > (this.lastCommitted ?? -1));
  }

  /** The `t` of up to `count` frames at or before `t`, newest first. */
  timesUpTo(t: number, count: number): number[] {
    const sql = "SELECT t FROM commits WHERE t <= ? ORDER BY t DESC LIMIT ?";
    const committed = this.#lineage.sqlite.rows<[number]>(sql, t, count).flat();
    return [...this.openTimes.filter((open) => open <= t).reverse(), ...committed].slice(0, count);
  }

  timeAfter(t: number): number | null {
    const [[next]] = this.#lineage.sqlite.rows<[number | null]>("SELECT min(t) FROM commits WHERE t > ?", t);
    return next ?? this.openTimes.find((open) => open > t) ?? null;
  }

  acquisitionAt(t: number): Acquisition {
    return this.#lineage.acquisitionAt(t) ?? this.#open.acquisitions.find((open) => open.t === t) ?? { t };
  }

  frameAt(t: number): ShownFrame {
    if (!this.openTimes.includes(t))
      return frames.get(`${this.#version} ${t}`, () => this.#lineage.frameAt(t, true));
    const { newest, own } = this.#open;
    if (newest?.t === t) return newest;
    // The newest result has this frame's current IDs but no masks. The masks come from the frame's own
    // result, matched by centroid.
    const keyOf = ({ y, x }: ShownCell): string => `${roundTo(y, 0)} ${roundTo(x, 0)}`;
    const rowOf = new Map(own?.t === t ? own.cells.map((cell, row) => [keyOf(cell), row]) : []);
    const cells = this.#earlierCells(t);
    const rows = cells.map((cell) => rowOf.get(keyOf(cell)) ?? -1);
    return {
      ...this.acquisitionAt(t),
      cells: cells.map((cell, index) => ({ ...own?.cells[rows[index]], ...cell })),
      masks: rows.map((row) => own?.masks?.[row]),
    };
  }

  /** Each track's `[y, x]` in a frame before the newest. */
  centroidsAt(t: number): Map<number, number[]> {
    if (this.openTimes.includes(t))
      return new Map(this.#earlierCells(t).map(({ track_id, y, x }) => [track_id, [y, x]]));
    return centroids.get(`${this.#version} ${t}`, () => {
      const sql = "SELECT json_group_array(json_array(track_id, json_array(y, x))) FROM cells WHERE t = ?";
      return new Map(JSON.parse(this.#lineage.sqlite.rows<[string]>(sql, t)[0][0]));
    });
  }

  #earlierCells(t: number): ShownCell[] {
    const earlier = this.#open.newest?.earlier.find((frame) => frame.t === t);
    return earlier ? cellsOfEarlier(earlier) : [];
  }
}
