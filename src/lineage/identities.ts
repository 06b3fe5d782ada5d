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

  /** Names the tracks of the frames that are not committed. */
  label(frames: readonly WindowFrame[]): void {
    // The cells of each track that starts in the window, by a negative stand-in for its ID.
    const newTracks: { frame: WindowFrame; cell: number }[][] = [];
    const open = frames.flatMap((frame, index) =>
      frame.committed ? [] : [{ frame, index, cells: chosenIn(frame) }],
    );
    for (const { frame, index, cells } of open) {
      for (const cell of cells) {
        const parent = parentOf(frames, index, cell);
        const track = parent && !parent.divided ? parent.frame.track[parent.cell] : -newTracks.push([]);
        frame.track[cell] = track;
        if (track < 0) newTracks[-track - 1].push({ frame, cell });
      }
    }

    const taken = new Set<number>();
    for (const cells of newTracks) {
      const track = this.#formerId(cells, taken) ?? this.#nextTrack++;
      taken.add(track);
      this.#pending.set(track, cells[cells.length - 1].frame.acquisition.t);
      for (const { frame, cell } of cells) {
        frame.track[cell] = track;
        for (const atom of listAt(frame.candidates.members, cell)) frame.atomTrack[atom] = track;
      }
    }

    for (const { frame, index, cells } of open) {
      for (const cell of cells) {
        const parent = parentOf(frames, index, cell);
        frame.lineage[cell] = parent ? parent.frame.lineage[parent.cell] : frame.track[cell];
        frame.born[cell] =
          parent && !parent.divided ? parent.frame.born[parent.cell] : clockOf(frame.acquisition);
        frame.parentTrack[cell] = parent
          ? parent.frame[parent.divided ? "track" : "parentTrack"][parent.cell]
          : -1;
      }
    }
  }

  /** Numbers a frame's cells, and retires the IDs that were only ever provisional. */
  commit(frame: WindowFrame): void {
    for (const cell of chosenIn(frame)) {
      frame.cellId[cell] = this.#nextCell++;
      this.#pending.delete(frame.track[cell]);
    }
    for (const [track, t] of this.#pending) if (t <= frame.acquisition.t) this.#pending.delete(track);
  }

  /** The uncommitted ID that these pixels carried before, from the track's start onwards. */
  #formerId(cells: { frame: WindowFrame; cell: number }[], taken: Set<number>): number | undefined {
    for (const { frame, cell } of cells) {
      for (const atom of listAt(frame.candidates.members, cell)) {
        const track = frame.atomTrack[atom];
        if (this.#pending.has(track) && !taken.has(track)) return track;
      }
    }
    return undefined;
  }
}
