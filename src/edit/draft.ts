import type { TimedCell, Track } from "../../protocol/cells.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Acquisition } from "../core/acquisition.js";

/** The committed lineage, as edits and queries read it. */
export interface Lineage {
  cell(id: number): TimedCell | undefined;
  childrenOf(id: number): TimedCell[];
  cellsAt(t: number): TimedCell[];
  /** Oldest first. */
  cellsOfTrack(track: Track, from?: number, to?: number, limit?: number): TimedCell[];
  /** The track's nearest cell before or after `t`. */
  neighbourOf(track: Track, t: number, side: "before" | "after"): TimedCell | undefined;
  /** Empty for a point. */
  maskOf(cell: TimedCell): Uint8Array;
  track(id: number): Track | undefined;
  daughtersOf(track: number): Track[];
  /** Undefined where the frame is not committed. */
  acquisitionAt(t: number): Acquisition | undefined;
  /** The nearest committed frame before or after `t`. */
  frameBeside(t: number, side: "before" | "after"): number | undefined;
}

/** Names a cell as users know it. */
export function nameOf({ track_id, t }: TimedCell): string {
  return `track ${track_id} in frame ${t}`;
}

export function refuse(reason: string): never {
  throw new CellwireError("bad_edit", reason);
}

/** Changes to a lineage that are not stored yet. `relabel` corrects the track IDs afterwards. */
export class Draft {
  readonly stored: Lineage;
  /** The changed cells by ID. A removed cell's value is undefined. */
  readonly changed = new Map<number, TimedCell | undefined>();
  readonly masks = new Map<number, Uint8Array>();
  /** The track IDs that cells should get if they start a track. */
  readonly preferredTrackIds = new Map<number, number>();
  readonly counters: { nextTrack: number; nextCell: number };

  constructor(stored: Lineage, counters: Draft["counters"]) {
    this.stored = stored;
    this.counters = { ...counters };
  }

  find(id: number): TimedCell | undefined {
    return this.changed.has(id) ? this.changed.get(id) : this.stored.cell(id);
  }

  cell(id: number): TimedCell {
    return this.find(id) ?? refuse(`there is no cell ${id}`);
  }

  childrenOf(id: number): TimedCell[] {
    return this.#overlay(this.stored.childrenOf(id), (cell) => cell.parent_id === id);
  }

  cellsAt(t: number): TimedCell[] {
    return this.#overlay(this.stored.cellsAt(t), (cell) => cell.t === t);
  }

  maskOf(cell: TimedCell): Uint8Array {
    return this.masks.get(cell.id) ?? this.stored.maskOf(cell);
  }

  update(id: number, fields: Partial<TimedCell>): void {
    this.changed.set(id, { ...this.cell(id), ...fields });
  }

  /** Sets a cell's parent, or removes it if `parent` is −1. A link that a user made has a confidence of 1. */
  link(parent: number, child: number): void {
    this.update(child, { parent_id: parent, confidence: parent < 0 ? null : 1 });
  }

  remove(id: number): void {
    this.changed.set(id, undefined);
    this.masks.delete(id);
  }

  #overlay(stored: TimedCell[], belongs: (cell: TimedCell) => boolean): TimedCell[] {
    const changed = [...this.changed.values()].filter((cell) => cell && belongs(cell)) as TimedCell[];
    return [...stored.filter(({ id }) => !this.changed.has(id)), ...changed];
  }
}
