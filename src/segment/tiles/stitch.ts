import type { Grid } from "../../core/grid.js";
import { findRoot, groupByKey, listAt, listCount, packLists, range } from "../../core/numeric.js";
import { conflictsOnAtoms, type Proposal } from "../candidates/proposal.js";
import { RunBuilder } from "../candidates/runs.js";
import type { FrameTile } from "./plan.js";

/** The atoms of all tiles in one numbering, with their runs in the frame's coordinates and in raster order. */
interface Pieces {
  start: number[];
  length: number[];
  atom: number[];
  area: Float64Array;
  /** Whether an inner side of its tile cuts the atom. */
  cut: Uint8Array;
  /** How far inside its tile's core the atom's centre lies; below 0 outside. */
  depth: Float64Array;
  /** The first atom of each tile. */
  firstOf: number[];
}

/** Atoms from two tiles are taken to be the same object if they share more than this share, a simple majority. */
const MIN_SHARED = 0.5;

/**
 * Joins the tiles' proposals into one. An atom in an overlap is found by several tiles, and the copy that lies
 * deepest inside its tile is kept. A candidate is kept if each of its atoms was kept or has a kept copy, so
 * candidates can span a seam.
 */
export function stitch(proposals: Proposal[], tiles: FrameTile[], grid: Grid): Proposal {
  const pieces = collectAtoms(proposals, tiles, grid);
  const { area, cut, depth } = pieces;
  const shared = sharedPixels(pieces);
  // Uncut atoms come first, and among them the deepest.
  const order = range(area.length).sort((a, b) => cut[a] - cut[b] || depth[b] - depth[a] || a - b);
  const rank = new Int32Array(area.length);
  /** For each atom, the kept copy of it, or −1. */
  const keptCopy = new Int32Array(area.length).fill(-1);
  const kept = new Uint8Array(area.length);
  /** A union-find forest that rejoins the parts of an object too large for any tile to hold uncut. */
  const whole = range(area.length);
  for (const [position, atom] of order.entries()) {
    rank[atom] = position;
    const rivals = [...(shared.get(atom) ?? [])].filter(([other]) => kept[other]).sort((a, b) => b[1] - a[1]);
    const covered = rivals.reduce((sum, [other, pixels]) => sum + (cut[atom] && cut[other] ? 0 : pixels), 0);
    if (covered > MIN_SHARED * area[atom]) {
      const [[other, pixels]] = rivals;
      if (!cut[atom] && pixels > MIN_SHARED * area[other]) keptCopy[atom] = other;
      continue;
    }
    kept[atom] = 1;
    keptCopy[atom] = atom;
    for (const [other, pixels] of rivals) {
      if (cut[atom] && (cut[other] || pixels > MIN_SHARED * area[other]))
        whole[findRoot(whole, atom)] = findRoot(whole, other);
    }
  }

  const { runs, numberOf, atomCount } = paint(
    pieces,
    (atom) => (kept[atom] ? findRoot(whole, atom) : -1),
    rank,
    grid.width,
  );
  // Where several tiles offer the same set of atoms, keep the candidate that lies deepest inside its tile.
  const best = new Map<string, { atoms: number[]; doubt: number; sureness?: number; depth: number }>();
  for (const [tile, { members, doubt, sureness }] of proposals.entries()) {
    for (let candidate = 0; candidate < listCount(members); candidate++) {
      const own = [...listAt(members, candidate)].map((atom) => pieces.firstOf[tile] + atom);
      const found = own.map((atom) => (keptCopy[atom] < 0 ? -1 : numberOf[findRoot(whole, keptCopy[atom])]));
      if (found.includes(-1) || !own.some((atom) => kept[atom])) continue;
      const atoms = [...new Set(found)].sort((a, b) => a - b);
      const entry = {
        atoms,
        doubt: doubt[candidate],
        sureness: sureness?.[candidate],
        depth: own.reduce((sum, atom) => sum + depth[atom], 0) / own.length,
      };
      const key = atoms.join();
      const hasDeeperCopy = (best.get(key)?.depth ?? -Infinity) >= entry.depth;
      if (!hasDeeperCopy) best.set(key, entry);
    }
  }
  const candidates = [...best.values()].sort(
    (a, b) => a.atoms.length - b.atoms.length || a.atoms[0] - b.atoms[0],
  );
  const members = packLists(candidates.map(({ atoms }) => atoms));
  return {
    runs,
    atomCount,
    members,
    conflicts: conflictsOnAtoms(members, atomCount),
    doubt: Float64Array.from(candidates, ({ doubt }) => doubt),
    fromBrightness: proposals[0].fromBrightness,
    sureness: proposals[0].sureness && Float64Array.from(candidates, ({ sureness = 0 }) => sureness),
    sourceLabel: new Float64Array(candidates.length).fill(-1),
    sourceImage: new Int32Array(candidates.length).fill(-1),
    certain: false,
  };
}

function collectAtoms(
  proposals: Proposal[],
  tiles: FrameTile[],
  { depth: planes, height, width }: Grid,
): Pieces {
  const lengths = [planes, height, width];
  const firstOf = [0];
  for (const { atomCount } of proposals) firstOf.push(firstOf[firstOf.length - 1] + atomCount);
  const count = firstOf[proposals.length];
  const area = new Float64Array(count);
  const depth = new Float64Array(count);
  const centre = new Float64Array(3 * count);
  const cut = new Uint8Array(count);
  const starts: number[] = [];
  const runLengths: number[] = [];
  const atoms: number[] = [];
  for (const [index, { start, size, core }] of tiles.entries()) {
    const { runs } = proposals[index];
    // The coordinates of the tile's inner sides. A side on the frame's edge is −1, which no pixel has.
    const lowSide = start.map((at) => (at > 0 ? at : -1));
    const highSide = start.map((at, axis) => (at + size[axis] < lengths[axis] ? at + size[axis] - 1 : -1));
    for (let run = 0; run < runs.start.length; run++) {
      const row = Math.floor(runs.start[run] / size[2]);
      const z = start[0] + Math.floor(row / size[1]);
      const y = start[1] + (row % size[1]);
      const x = start[2] + (runs.start[run] % size[2]);
      const length = runs.length[run];
      const atom = firstOf[index] + runs.atom[run];
      if (
        z === lowSide[0] ||
        z === highSide[0] ||
        y === lowSide[1] ||
        y === highSide[1] ||
        x === lowSide[2] ||
        x + length - 1 === highSide[2]
      )
        cut[atom] = 1;
      area[atom] += length;
      centre[3 * atom] += length * (z + 0.5);
      centre[3 * atom + 1] += length * (y + 0.5);
      centre[3 * atom + 2] += length * (x + length / 2);
      starts.push((z * height + y) * width + x);
      runLengths.push(length);
      atoms.push(atom);
    }
    for (let atom = firstOf[index]; atom < firstOf[index + 1]; atom++) {
      const toSeams = lengths.flatMap((length, axis) => {
        const at = centre[3 * atom + axis] / area[atom];
        return [
          core.start[axis] > 0 ? at - core.start[axis] : Infinity,
          core.stop[axis] < length ? core.stop[axis] - at : Infinity,
        ];
      });
      depth[atom] = Math.min(...toSeams);
    }
  }
  const byRow = groupByKey(
    Int32Array.from(starts, (start) => Math.floor(start / width)),
    planes * height,
  );
  for (let row = 0; row < planes * height; row++) listAt(byRow, row).sort((a, b) => starts[a] - starts[b]);
  const sorted = (values: number[]): number[] => Array.from(byRow.items, (run) => values[run]);
  return {
    start: sorted(starts),
    length: sorted(runLengths),
    atom: sorted(atoms),
    area,
    cut,
    depth,
    firstOf,
  };
}

/** For each atom that meets others, how many pixels it shares with each. */
function sharedPixels({ start, length, atom }: Pieces): Map<number, Map<number, number>> {
  const shared = new Map<number, Map<number, number>>();
  const add = (a: number, b: number, pixels: number): void => {
    const own = shared.get(a) ?? new Map<number, number>();
    shared.set(a, own.set(b, (own.get(b) ?? 0) + pixels));
  };
  for (let run = 0; run < start.length; run++) {
    const stop = start[run] + length[run];
    for (let other = run + 1; start[other] < stop; other++) {
      const pixels = Math.min(stop, start[other] + length[other]) - start[other];
      add(atom[run], atom[other], pixels);
      add(atom[other], atom[run], pixels);
    }
  }
  return shared;
}

/** The runs of the kept atoms, renumbered in raster order. A shared pixel goes to the atom that ranks first. */
function paint(
  { start, length, atom }: Pieces,
  wholeOf: (atom: number) => number,
  rank: Int32Array,
  width: number,
): Pick<Proposal, "runs" | "atomCount"> & { numberOf: Int32Array } {
  const runs = new RunBuilder();
  const numberOf = new Int32Array(rank.length).fill(-1);
  let atomCount = 0;
  let active: number[] = [];
  for (let next = 0, pixel = 0; next < start.length || active.length > 0; ) {
    if (active.length === 0) pixel = start[next];
    for (; start[next] === pixel; next++) if (wholeOf(atom[next]) >= 0) active.push(next);
    if (active.length === 0) continue;
    const top = active.reduce((a, b) => (rank[atom[b]] < rank[atom[a]] ? b : a));
    const stop = Math.min(start[top] + length[top], start[next] ?? Infinity);
    const owner = wholeOf(atom[top]);
    if (numberOf[owner] < 0) numberOf[owner] = atomCount++;
    runs.extend(pixel, stop - pixel, numberOf[owner], width);
    pixel = stop;
    active = active.filter((run) => start[run] + length[run] > stop);
  }
  return { runs: runs.finish(), numberOf, atomCount };
}
