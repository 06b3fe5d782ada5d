import type { Grid, Vector } from "../grid.js";
import { groupByKey, type Lists } from "../numeric.js";
import type { Candidates } from "../segment/candidates.js";

/** How many pixels candidates of two frames share, from a sparse table of their atoms' overlaps. */
export class Overlaps {
  readonly #source: Candidates;
  readonly #target: Candidates;
  readonly #piecesOf: Lists;
  readonly #pieceAtom: number[] = [];
  readonly #pieceLength: number[] = [];
  /** Pixels that the focused source shares with each target atom. */
  readonly #shared: Int32Array;
  #focus = -1;

  /** `shift` is how far the sample moved between the frames, physically. */
  constructor(source: Candidates, target: Candidates, grid: Grid, shift: Vector) {
    this.#source = source;
    this.#target = target;
    this.#shared = new Int32Array(target.atomCount);
    const { depth, height, width } = grid;
    const [dz, dy, dx] = shift.map((length, axis) => Math.round(length / grid.spacing[axis]));
    const { start, length, atom } = target.runs;
    const from = source.runs;
    const owner: number[] = [];
    for (let run = 0, first = 0; run < from.start.length; run++) {
      const row = Math.floor(from.start[run] / width);
      const y = (row % height) + dy;
      const z = Math.floor(row / height) + dz;
      if (y < 0 || y >= height || z < 0 || z >= depth) continue;
      const x = from.start[run] - row * width + dx;
      const left = (z * height + y) * width + Math.max(0, x);
      const right = (z * height + y) * width + Math.min(width, x + from.length[run]);
      if (left >= right) continue;
      while (first < start.length && start[first] + length[first] <= left) first++;
      for (let other = first; other < start.length && start[other] < right; other++) {
        owner.push(from.atom[run]);
        this.#pieceAtom.push(atom[other]);
        this.#pieceLength.push(Math.min(right, start[other] + length[other]) - Math.max(left, start[other]));
      }
    }
    this.#piecesOf = groupByKey(owner, source.atomCount);
  }

  /** Quick while `source` stays the same from call to call. */
  iou(source: number, target: number): number {
    if (source !== this.#focus) {
      if (this.#focus >= 0) this.#spread(this.#focus, -1);
      this.#spread(source, 1);
      this.#focus = source;
    }
    const { offsets, items } = this.#target.members;
    let shared = 0;
    for (let at = offsets[target]; at < offsets[target + 1]; at++) shared += this.#shared[items[at]];
    return shared / (this.#source.area[source] + this.#target.area[target] - shared);
  }

  #spread(source: number, sign: number): void {
    const { members } = this.#source;
    const { offsets, items } = this.#piecesOf;
    for (let at = members.offsets[source]; at < members.offsets[source + 1]; at++) {
      const atom = members.items[at];
      for (let i = offsets[atom]; i < offsets[atom + 1]; i++) {
        this.#shared[this.#pieceAtom[items[i]]] += sign * this.#pieceLength[items[i]];
      }
    }
  }
}
