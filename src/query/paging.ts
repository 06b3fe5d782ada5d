import type { TimedCell, Track } from "../../protocol/cells.js";
import type { StoredLineage } from "../store/db/lineage.js";

/** Chosen so that one answer stays small, and other queries do not wait long for it. */
const DEFAULT_PAGE_SIZE = 2000;

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

/** Cuts results into pages. `major` and `minor` are the sort key of the last item on the previous page. */
export class Pager {
  readonly size: number;
  readonly major: number;
  readonly minor: number;

  constructor({ limit = DEFAULT_PAGE_SIZE, after = "-1_-1" }: { limit?: number; after?: string }) {
    this.size = limit;
    [this.major, this.minor] = after.split("_").map(Number);
  }

  /** How many rows to fetch. It is one more than a page holds, which shows whether another page follows. */
  get limit(): number {
    return this.size + 1;
  }

  cut<Item>(found: Item[], keyOf: (item: Item) => [major: number, minor: number]): Page<Item> {
    const items = found.slice(0, this.size);
    return { items, next: found.length > this.size ? keyOf(items[items.length - 1]).join("_") : null };
  }

  /** A page of the tracks' cells between `from` and `to`, sorted by each track's start and then by time. */
  cellsOf(lineage: StoredLineage, tracks: Track[], from = 0, to = Infinity): Page<TimedCell> {
    const sorted = tracks.toSorted((a, b) => a.first_t - b.first_t || a.track_id - b.track_id);
    const found: TimedCell[] = [];
    const resumeAt = sorted.findIndex(({ track_id }) => track_id === this.major);
    for (const track of sorted.slice(Math.max(0, resumeAt))) {
      const start = track.track_id === this.major ? Math.max(from, this.minor + 1) : from;
      if (found.length === this.limit) break;
      if (start <= track.last_t && to >= track.first_t)
        found.push(...lineage.cellsOfTrack(track, start, to, this.limit - found.length));
    }
    return this.cut(found, ({ track_id, t }) => [track_id, t]);
  }
}
