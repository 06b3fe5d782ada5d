import type { Grid } from "../../core/grid.js";
import { listAt } from "../../core/numeric.js";
import type { Agreement } from "../appearance.js";
import type { Candidates } from "../candidates/candidates.js";

// The numbers below were chosen by hand.

/** Two objects are the same cell if they share this much of the smaller one, and this much of the larger. */
const MIN_SHARED = 0.5;
const MIN_SHARED_OF_LARGER = 0.35;
/** The network is sure of a cell from this value on. */
const SURE = 0.8;

/**
 * Compares the threshold segmenter's likely cells with the network's. The network has seen only a window of the
 * other's plane, whose corner lies at `top` and `left`. Cells that the window's edge cuts are left out.
 */
export function agreementOf(
  first: Candidates,
  firstGrid: Grid,
  second: Candidates,
  { height, width }: Grid,
  { top, left }: { top: number; left: number },
): Agreement {
  const cellOfSecond = cellOfAtoms(second);
  const painted = new Int32Array(height * width).fill(-1);
  const { start, length, atom } = second.runs;
  for (let run = 0; run < start.length; run++)
    painted.fill(cellOfSecond[atom[run]], start[run], start[run] + length[run]);

  const cellOfFirst = cellOfAtoms(first);
  const outside = first.clipped.slice();
  const shared = new Map<number, number>();
  for (let run = 0; run < first.runs.start.length; run++) {
    const cell = cellOfFirst[first.runs.atom[run]];
    if (cell < 0) continue;
    const y = Math.floor(first.runs.start[run] / firstGrid.width) - top;
    const from = (first.runs.start[run] % firstGrid.width) - left;
    const stop = from + first.runs.length[run];
    if (y <= 0 || y >= height - 1 || from <= 0 || stop >= width) outside[cell] = 1;
    for (let x = Math.max(0, from); y >= 0 && y < height && x < Math.min(width, stop); x++) {
      const pair = cell * second.count + painted[y * width + x];
      if (painted[y * width + x] >= 0) shared.set(pair, (shared.get(pair) ?? 0) + 1);
    }
  }

  const matchedFirst = new Uint8Array(first.count);
  const matchedSecond = new Uint8Array(second.count);
  for (const [pair, pixels] of shared) {
    const a = Math.floor(pair / second.count);
    const b = pair % second.count;
    const [smaller, larger] = [first.area[a], second.area[b]].sort((p, q) => p - q);
    if (pixels <= MIN_SHARED * smaller || pixels <= MIN_SHARED_OF_LARGER * larger) continue;
    // An object that covers two cells has found only one of them.
    if (matchedFirst[a] || matchedSecond[b]) continue;
    matchedFirst[a] = 1;
    matchedSecond[b] = 1;
  }
  const shareOf = (cells: Int32Array, matched: Uint8Array): number =>
    cells.length ? cells.filter((cell) => matched[cell]).length / cells.length : 1;
  const isSure = (cell: number): boolean => (second.sureness?.[cell] ?? 1) >= SURE;
  return {
    ofThreshold: shareOf(
      first.likely.filter((cell) => !outside[cell]),
      matchedFirst,
    ),
    ofNetwork: shareOf(
      second.likely.filter((cell) => !second.clipped[cell] && isSure(cell)),
      matchedSecond,
    ),
  };
}

function cellOfAtoms({ likely, members, atomCount }: Candidates): Int32Array {
  const cellOf = new Int32Array(atomCount).fill(-1);
  for (const cell of likely) for (const atom of listAt(members, cell)) cellOf[atom] = cell;
  return cellOf;
}
