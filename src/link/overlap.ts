import type { Grid, Vector } from "../core/grid.js";
import { groupByKey, type Lists } from "../core/numeric.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import type { Runs } from "../segment/candidates/runs.js";

/** How many pixels candidates of two frames share, from a sparse table of their atoms' overlaps. */
export class Overlaps {
  readonly #source: Candidates;
  readonly #target: Candidates;
  readonly #piecesOf: Lists;
  readonly #pieceAtom: Int32Array;
  readonly #pieceLength: Int32Array;
  /** Pixels that the focused source shares with each target atom. */
  readonly #shared: Int32Array;
  #focus = -1;

  /** `shift` is how far the sample moved between the frames, physically. Only `sources` can be asked about. */
  constructor(source: Candidates, sources: Int32Array, target: Candidates, grid: Grid, shift: Vector) {
    this.#source = source;
    this.#target = target;
    this.#shared = new Int32Array(target.atomCount);
    const wanted = new Uint8Array(source.atomCount);
    const { offsets, items } = source.members;
    for (const candidate of sources)
      for (let at = offsets[candidate]; at < offsets[candidate + 1]; at++) wanted[items[at]] = 1;
    const [owner, atom, length] = intersect(source.runs, wanted, target.runs, grid, shift);
    this.#pieceAtom = atom;
    this.#pieceLength = length;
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

/** The pieces in which shifted runs of `wanted` atoms lie on other runs: each one's two atoms and its length. */
function intersect(
  from: Runs,
  wanted: Uint8Array,
  { start, length, atom }: Runs,
  grid: Grid,
  shift: Vector,
): Int32Array[] {
  const { depth, height, width } = grid;
  const [dz, dy, dx] = shift.map((moved, axis) => Math.round(moved / grid.spacing[axis]) | 0);
  const most = from.start.length + start.length;
  const [owners, atoms, lengths] = [new Int32Array(most), new Int32Array(most), new Int32Array(most)];
  let count = 0;
  for (let run = 0, first = 0; run < from.start.length; run++) {
    if (!wanted[from.atom[run]]) continue;
    const row = (from.start[run] / width) | 0;
    const y = (row % height) + dy;
    const z = ((row / height) | 0) + dz;
    const x = from.start[run] - row * width + dx;
    if (y < 0 || y >= height || z < 0 || z >= depth || x >= width || x + from.length[run] <= 0) continue;
    const left = (z * height + y) * width + Math.max(0, x);
    const right = (z * height + y) * width + Math.min(width, x + from.length[run]);
    while (first < start.length && start[first] + length[first] <= left) first++;
    for (let other = first; other < start.length && start[other] < right; other++) {
      owners[count] = from.atom[run];
      atoms[count] = atom[other];
      lengths[count++] = Math.min(right, start[other] + length[other]) - Math.max(left, start[other]);
    }
  }
  return [owners.subarray(0, count), atoms, lengths];
}
