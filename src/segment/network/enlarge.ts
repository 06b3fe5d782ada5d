import type { Grid } from "../../core/grid.js";
import { clamp } from "../../core/numeric.js";
import { RunBuilder, type Runs } from "../candidates/runs.js";
import type { CellMaps } from "./network.js";

/**
 * A pixel belongs to a cell where the foreground's probability is above this. It is below a half, because a cell that is
 * missed costs more than a speck, which time can remove.
 */
export const MIN_FOREGROUND = 0.4;

/**
 * Draws atoms that were found on the network's maps at the frame's own resolution. The outline follows the
 * interpolated foreground, and each pixel inside goes to the atom that most of its four map pixels belong to.
 */
export function enlargeAtoms(atoms: Runs, maps: CellMaps, { height, width }: Grid): Runs {
  const atomAt = new Int32Array(maps.height * maps.width).fill(-1);
  // For each map pixel, the end of the run or gap that it lies in.
  const endAt = new Int32Array(atomAt.length);
  let done = 0;
  for (let run = 0; run < atoms.start.length; run++) {
    const start = atoms.start[run];
    endAt.fill(start, done, start);
    done = start + atoms.length[run];
    endAt.fill(done, start, done);
    atomAt.fill(atoms.atom[run], start, done);
  }
  endAt.fill(endAt.length, done);
  const rows = neighboursAlong(maps.height, height);
  const columns = neighboursAlong(maps.width, width);
  // For each map column, the last of the frame's columns that lies before it.
  const lastBefore = new Int32Array(maps.width);
  for (let x = 0; x < width; x++) lastBefore[columns.before[x] + 1] = x;
  for (let column = 1; column < maps.width; column++)
    lastBefore[column] = Math.max(lastBefore[column], lastBefore[column - 1]);
  const { foreground } = maps;
  const corner = new Int32Array(4);
  const weight = new Float64Array(4);
  const runs = new RunBuilder();
  for (let y = 0; y < height; y++) {
    const upper = rows.before[y] * maps.width;
    const down = rows.share[y];
    let start = 0;
    let current = -1;
    for (let x = 0; x < width; x++) {
      const at = upper + columns.before[x];
      const below = at + maps.width;
      const here = x;
      let atom = atomAt[at];
      if (atom !== atomAt[at + 1] || atom !== atomAt[below] || atom !== atomAt[below + 1]) {
        const right = columns.share[x];
        weight[0] = (1 - down) * (1 - right);
        weight[1] = (1 - down) * right;
        weight[2] = down * (1 - right);
        weight[3] = down * right;
        let probability = 0;
        for (let i = 0; i < 4; i++) {
          const pixel = (i < 2 ? at : below) + (i & 1);
          corner[i] = atomAt[pixel];
          probability += weight[i] * foreground[pixel];
        }
        atom = probability > MIN_FOREGROUND ? heaviestAtom(corner, weight) : -1;
      } else {
        // The pixels that follow are the same, until one of the two map rows changes.
        const end = Math.min(endAt[at], endAt[below] - maps.width, upper + maps.width) - upper;
        x = Math.max(x, lastBefore[end - 1]);
      }
      if (atom === current) continue;
      if (current >= 0) runs.add(y * width + start, here - start, current);
      start = here;
      current = atom;
    }
    if (current >= 0) runs.add(y * width + start, width - start, current);
  }
  return runs.finish();
}

function heaviestAtom(corner: Int32Array, weight: Float64Array): number {
  let best = -1;
  let most = 0;
  for (let i = 0; i < 4; i++) {
    let total = 0;
    for (let j = i; j < 4; j++) if (corner[j] === corner[i]) total += weight[j];
    if (corner[i] < 0 || total <= most) continue;
    best = corner[i];
    most = total;
  }
  return best;
}

/** For each of the frame's pixels along an axis: the map's pixel before it, and its share of the way to the next. */
function neighboursAlong(inMap: number, inFrame: number): { before: Int32Array; share: Float64Array } {
  const before = new Int32Array(inFrame);
  const share = new Float64Array(inFrame);
  for (let pixel = 0; pixel < inFrame; pixel++) {
    const at = clamp(((pixel + 0.5) * inMap) / inFrame - 0.5, 0, inMap - 1);
    before[pixel] = Math.min(inMap - 2, Math.floor(at));
    share[pixel] = at - before[pixel];
  }
  return { before, share };
}
