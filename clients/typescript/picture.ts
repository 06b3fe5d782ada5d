import type { Cell, Track } from "../../protocol/cells.js";
import { openFramesOf } from "../../protocol/earlier.js";
import type { EventOf, StreamEvent } from "../../protocol/events.js";
import type { Cursor } from "../../protocol/requests.js";

/** Chosen to cover long trails, while memory stays bounded in a long experiment. */
const DEFAULT_KEPT_FRAMES = 1000;

/**
 * The fields that every cell in a picture has. Committed cells, and those of the newest frame, have all the
 * others too.
 */
export type PictureCell = Pick<Cell, "track_id" | "parent_track_id" | "lineage_id" | "z" | "y" | "x"> &
  Partial<Cell>;

export type TrailPoint = PictureCell & { t: number; committed: boolean };

/**
 * A local copy of one stream's tracks, which is updated from the stream's events.
 *
 * @example
 * const picture = new TrackPicture("well-1");
 * subscribe(url, { streams: ["well-1"], topics: ["tracks", "provisional"] }).subscribe((event) => picture.apply(event));
 */
export class TrackPicture {
  /** Every committed track, by ID. */
  readonly tracks = new Map<number, Track>();
  /** The cursor from which a new subscription can resume. */
  cursor?: Cursor;
  ended = false;
  readonly #stream: string;
  readonly #keptFrames: number;
  #committed: { t: number; cells: Cell[] }[] = [];
  #provisional?: EventOf<"provisional">;

  /** Cells are kept for the last `frames` commits (default 1,000). Tracks are never dropped. */
  constructor(stream: string, options: { frames?: number } = {}) {
    this.#stream = stream;
    this.#keptFrames = Math.max(1, options.frames ?? DEFAULT_KEPT_FRAMES);
  }

  /** Events of other streams are ignored. */
  apply(event: StreamEvent): void {
    if (event.stream !== this.#stream) return;
    if ("offset" in event) this.cursor = { stream: event.stream, epoch: event.epoch, offset: event.offset };
    if (event.type === "provisional") this.#provisional = event;
    else if (event.type === "end" || event.type === "finished") this.ended = true;
    else if (event.type === "reopen") this.ended = false;
    else if (event.type === "deleted") this.#clear();
    else if (event.type === "edit") this.#edit(event);
    else if (event.type === "features") this.#switchFeatures(event);
    else if (event.type === "measured") this.#measure(event);
    else if (event.type === "snapshot") this.#loadSnapshot(event);
    else if (event.type === "commit") this.#commit(event);
  }

  /** The frames in the picture, oldest first: the committed ones, then the provisional ones. */
  get frames(): { t: number; cells: PictureCell[]; committed: boolean }[] {
    const settled = this.#committed.at(-1)?.t ?? -1;
    const open = this.#provisional ? openFramesOf(this.#provisional) : [];
    return [
      ...this.#committed.map((frame) => ({ ...frame, committed: true })),
      ...open.filter(({ t }) => t > settled).map(({ t, cells }) => ({ t, cells, committed: false })),
    ];
  }

  /** One track's cells in the picture, oldest first. */
  trail(trackId: number): TrailPoint[] {
    return this.frames.flatMap(({ t, cells, committed }) =>
      cells.filter(({ track_id }) => track_id === trackId).map((cell) => ({ ...cell, t, committed })),
    );
  }

  #clear(): void {
    this.tracks.clear();
    this.#committed = [];
    this.#provisional = undefined;
    this.cursor = undefined;
    this.ended = false;
  }

  #loadSnapshot({ t, cells, tracks }: EventOf<"snapshot">): void {
    this.tracks.clear();
    for (const track of tracks) this.tracks.set(track.track_id, { ...track });
    this.#committed = t === null ? [] : [{ t, cells }];
  }

  #commit({ t, cells }: EventOf<"commit">): void {
    for (const { track_id, parent_track_id, lineage_id } of cells) {
      const first_t = this.tracks.get(track_id)?.first_t ?? t;
      this.tracks.set(track_id, { track_id, parent_track_id, lineage_id, first_t, last_t: t });
    }
    this.#committed.push({ t, cells });
    if (this.#committed.length > this.#keptFrames) this.#committed.shift();
  }

  #switchFeatures({ columns }: EventOf<"features">): void {
    const select = ({ features }: Cell): Cell["features"] =>
      Object.fromEntries(columns.map((name) => [name, features[name] ?? Number.NaN]));
    for (const frame of this.#committed)
      frame.cells = frame.cells.map((cell) => ({ ...cell, features: select(cell) }));
  }

  #edit({ cells, removed, tracks, removed_tracks }: EventOf<"edit">): void {
    for (const id of removed_tracks) this.tracks.delete(id);
    for (const track of tracks) this.tracks.set(track.track_id, { ...track });
    const replaced = new Set([...removed, ...cells.map(({ id }) => id)]);
    const renamed = new Map(
      tracks.map(({ track_id, parent_track_id, lineage_id }) => [track_id, { parent_track_id, lineage_id }]),
    );
    const added = new Map<number, Cell[]>();
    for (const { t, ...cell } of cells) added.set(t, [...(added.get(t) ?? []), cell]);
    for (const frame of this.#committed) {
      if (
        !added.has(frame.t) &&
        !frame.cells.some((cell) => replaced.has(cell.id) || renamed.has(cell.track_id))
      )
        continue;
      frame.cells = [...frame.cells.filter(({ id }) => !replaced.has(id)), ...(added.get(frame.t) ?? [])]
        .map((cell) => (renamed.has(cell.track_id) ? { ...cell, ...renamed.get(cell.track_id) } : cell))
        .sort((a, b) => a.id - b.id);
    }
  }

  #measure({ t, ids, values }: EventOf<"measured">): void {
    const frame = this.#committed.find((committed) => committed.t === t);
    if (!frame) return;
    const rowOf = new Map(ids.map((id, row) => [id, row]));
    frame.cells = frame.cells.map((cell) => {
      const measured = Object.entries(values).map(([name, column]) => [
        name,
        column[rowOf.get(cell.id) as number],
      ]);
      return { ...cell, features: { ...cell.features, ...Object.fromEntries(measured) } };
    });
  }
}
