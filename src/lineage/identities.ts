import { clockOf } from "../core/acquisition.js";
import { listAt } from "../core/numeric.js";
import { chosenIn, parentOf, type WindowFrame } from "./frame.js";

/** The state of the ID counters, as it is kept over a restart. */
export interface Counters {
  nextTrack: number;
  nextCell: number;
  /** Track IDs that are given out but not committed, each with the last `t` at which it was seen. */
  pending: [track: number, t: number][];
}

/** A track that starts in the window, as its cells in order of time. */
type NewTrack = { frame: WindowFrame; cell: number }[];

/** Gives out track, lineage and cell IDs. A provisional track keeps its ID, and no ID serves two tracks. */
export class Identities {
  #nextTrack: number;
  #nextCell: number;
  readonly #pending: Map<number, number>;

  constructor(counters: Counters = { nextTrack: 1, nextCell: 1, pending: [] }) {
    this.#nextTrack = counters.nextTrack;
    this.#nextCell = counters.nextCell;
    this.#pending = new Map(counters.pending);
  }

  get counters(): Counters {
    return { nextTrack: this.#nextTrack, nextCell: this.#nextCell, pending: [...this.#pending] };
  }

  isPending(track: number): boolean {
    return this.#pending.has(track);
  }

  /** Assigns track and lineage IDs to the cells of the frames that are not committed. */
  label(frames: readonly WindowFrame[]): void {
    const taken = new Set<number>();
    for (const cells of followTracks(frames)) {
      const track = this.#formerId(cells, taken) ?? this.#nextTrack++;
      taken.add(track);
      this.#pending.set(track, cells[cells.length - 1].frame.acquisition.t);
      for (const { frame, cell } of cells) {
        frame.track[cell] = track;
        for (const atom of listAt(frame.candidates.members, cell)) frame.atomTrack[atom] = track;
      }
    }
    inheritLineage(frames);
  }

  /** Numbers a frame's cells, and retires the IDs that were only ever provisional. */
  commit(frame: WindowFrame): void {
    for (const cell of chosenIn(frame)) {
      frame.cellId[cell] = this.#nextCell++;
      this.#pending.delete(frame.track[cell]);
    }
    for (const [track, t] of this.#pending) if (t <= frame.acquisition.t) this.#pending.delete(track);
  }

  /** Finds a free provisional ID that the track's pixels had in an earlier solution, trying its oldest cell first. */
  #formerId(cells: NewTrack, taken: Set<number>): number | undefined {
    for (const { frame, cell } of cells) {
      for (const atom of listAt(frame.candidates.members, cell)) {
        const track = frame.atomTrack[atom];
        if (this.#pending.has(track) && !taken.has(track)) return track;
      }
    }
    return undefined;
  }
}

/** Passes committed track IDs on to the cells that continue them, and returns the tracks that still need an ID. */
function followTracks(frames: readonly WindowFrame[]): NewTrack[] {
  const newTracks: NewTrack[] = [];
  for (const [index, frame] of frames.entries()) {
    if (frame.committed) continue;
    for (const cell of chosenIn(frame)) {
      const parent = parentOf(frames, index, cell);
      if (parent && !parent.divided) {
        frame.track[cell] = parent.frame.track[parent.cell];
      } else {
        // Until they have IDs, the new tracks are numbered −1, −2 and so on.
        newTracks.push([]);
        frame.track[cell] = -newTracks.length;
      }
      const track = frame.track[cell];
      if (track < 0) newTracks[-track - 1].push({ frame, cell });
    }
  }
  return newTracks;
}

/** Sets the lineage, parent track and birth time of each uncommitted cell from its parent. */
function inheritLineage(frames: readonly WindowFrame[]): void {
  for (const [index, frame] of frames.entries()) {
    if (frame.committed) continue;
    for (const cell of chosenIn(frame)) {
      const parent = parentOf(frames, index, cell);
      if (!parent) {
        frame.lineage[cell] = frame.track[cell];
        frame.parentTrack[cell] = -1;
        frame.born[cell] = clockOf(frame.acquisition);
      } else if (parent.divided) {
        frame.lineage[cell] = parent.frame.lineage[parent.cell];
        frame.parentTrack[cell] = parent.frame.track[parent.cell];
        frame.born[cell] = clockOf(frame.acquisition);
      } else {
        frame.lineage[cell] = parent.frame.lineage[parent.cell];
        frame.parentTrack[cell] = parent.frame.parentTrack[parent.cell];
        frame.born[cell] = parent.frame.born[parent.cell];
      }
    }
  }
}
