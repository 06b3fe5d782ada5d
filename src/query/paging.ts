import type { TimedCell, Track } from "../../protocol/cells.js";
import type { StoredLineage } from "../store/db/lineage.js";

const USUAL_PAGE = 2000;

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

/** A page's size, and the sort key of the last item before it. */
export class Pager {
  readonly size: number;
  readonly major: number;
  readonly minor: number;

  constructor({ limit = USUAL_PAGE, after = "-1_-1" }: { limit?: number; after?: string }) {
    this.size = limit;
    [this.major, this.minor] = after.split("_").map(Number);
  }

  /** One more than fits, which tells whether another page follows. */
  get limit(): number {
    return this.size + 1;
  }

  cut<Item>(found: Item[], keyOf: (item: Item) => [major: number, minor: number]): Page<Item> {
    const items = found.slice(0, this.size);
    return { items, next: found.length > this.size ? keyOf(items[items.length - 1]).join("_") : null };
  }

  /** The cells of tracks from `from` to `to`, by the tracks' starts and then by time. */
  cellsOf(lineage: StoredLineage, tracks: Track[], from = 0, to = Infinity): Page<TimedCell> {
    const sorted = tracks.toSorted((a, b) => a.first_t - b.first_t || a.track_id - b.track_id);
    const found: TimedCell[] = [];
    for (const track of sorted.slice(
      Math.max(
        0,
        sorted.findIndex(({ track_id }) => track_id === this.major),
      ),
    )) {
      const start = track.track_id === this.major ? Math.max(from, this.minor + 1) : from;
      if (found.length === this.limit) break;
      if (start <= track.last_t && to >= track.first_t)
        found.push(...lineage.cellsOfTrack(track, start, to, this.limit - found.length));
    }
    return this.cut(found, ({ track_id, t }) => [track_id, t]);
  }
}
