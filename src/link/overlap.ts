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
  /** Pixels that the current source shares with each target atom. */
  readonly #shared: Int32Array;
  #currentSource = -1;

  /** `shift` is how far the sample moved between the frames, in physical units. `iou` works only for `sources`. */
  constructor(source: Candidates, sources: Int32Array, target: Candidates, grid: Grid, shift: Vector) {
    this.#source = source;
    this.#target = target;
    this.#shared = new Int32Array(target.atomCount);
    const wanted = new Uint8Array(source.atomCount);
    const { offsets, items } = source.members;
    for (const candidate of sources)
      for (let at = offsets[candidate]; at < offsets[candidate + 1]; at++) wanted[items[at]] = 1;
    const pieces = intersect(source.runs, wanted, target.runs, grid, shift);
    this.#pieceAtom = pieces.targetAtoms;
    this.#pieceLength = pieces.lengths;
    this.#piecesOf = groupByKey(pieces.sourceAtoms, source.atomCount);
  }

  /** The intersection over union. It is fastest when consecutive calls have the same `source`. */
  iou(source: number, target: number): number {
    if (source !== this.#currentSource) {
      if (this.#currentSource >= 0) this.#accumulate(this.#currentSource, -1);
      this.#accumulate(source, 1);
      this.#currentSource = source;
    }
    const { offsets, items } = this.#target.members;
    let shared = 0;
    for (let at = offsets[target]; at < offsets[target + 1]; at++) shared += this.#shared[items[at]];
    return shared / (this.#source.area[source] + this.#target.area[target] - shared);
  }

  /** Adds a source's overlaps to `#shared`, or removes them if `sign` is −1. */
  #accumulate(source: number, sign: number): void {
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

/** Intersects the shifted runs of the `wanted` atoms with the target's. Each piece has two atoms and a length. */
function intersect(
  from: Runs,
  wanted: Uint8Array,
  { start, length, atom }: Runs,
  grid: Grid,
  shift: Vector,
): { sourceAtoms: Int32Array; targetAtoms: Int32Array; lengths: Int32Array } {
  const { depth, height, width } = grid;
  const [dz, dy, dx] = shift.map((moved, axis) => Math.round(moved / grid.spacing[axis]) | 0);
  const maxPieces = from.start.length + start.length;
  const sourceAtoms = new Int32Array(maxPieces);
  const targetAtoms = new Int32Array(maxPieces);
  const lengths = new Int32Array(maxPieces);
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
      sourceAtoms[count] = from.atom[run];
      targetAtoms[count] = atom[other];
      lengths[count] = Math.min(right, start[other] + length[other]) - Math.max(left, start[other]);
      count++;
    }
  }
  return { sourceAtoms: sourceAtoms.subarray(0, count), targetAtoms, lengths };
}
