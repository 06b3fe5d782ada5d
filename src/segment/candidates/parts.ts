import { type Grid, pixelCount } from "../../core/grid.js";
import { findRoot, range } from "../../core/numeric.js";
import { RunBuilder, type Runs } from "./runs.js";

/** Pixels that hang together. Each part is an atom of `runs`, numbered in raster order. */
export interface Parts {
  runs: Runs;
  area: Float64Array;
  /** Whether the part reaches the image's edge along y or x. */
  onEdge: Uint8Array;
}

/**
 * Each run, followed by an earlier one that it touches along y, or along z unless `planes` keeps each plane apart. With
 * `corners`, runs that only meet at a corner touch too.
 */
export function touchingRuns(runs: Runs, grid: Grid, { planes = false, corners = false }): Int32Array {
  const acrossPlanes = grid.depth > 1 && !planes;
  // Along one axis, there are at most two pairs for each run, and corners add two more.
  const pairs = new Int32Array(2 * (corners ? 4 : 2) * (acrossPlanes ? 2 : 1) * runs.start.length);
  const plane = grid.height * grid.width;
  let size = listTouching(runs, grid.width, grid.width, plane, corners, pairs);
  if (acrossPlanes)
    size += listTouching(runs, grid.width, plane, pixelCount(grid), corners, pairs.subarray(size));
  return pairs.subarray(0, size);
}

/** Lists the pairs that lie `offset` pixels apart within a block of `period` pixels. Returns how many values it wrote. */
function listTouching(
  { start, length }: Runs,
  width: number,
  offset: number,
  period: number,
  corners: boolean,
  pairs: Int32Array,
): number {
  let size = 0;
  for (let run = 0, first = 0; run < start.length; run++) {
    if (start[run] % period < offset) continue;
    const from = start[run] - offset - Number(corners && start[run] % width > 0);
    const to = start[run] - offset + length[run] + Number(corners && (start[run] + length[run]) % width > 0);
    while (start[first] + length[first] <= from) first++;
    for (let other = first; start[other] < to; other++) {
      pairs[size++] = run;
      pairs[size++] = other;
    }
  }
  return size;
}

/** Joins runs of one atom that touch along y, and along z unless `planes` keeps each plane apart. */
export function connectedParts(runs: Runs, grid: Grid, planes = false): Parts {
  const { start, length } = runs;
  const { height, width } = grid;
  const atom = joinPairs(runs.atom, touchingRuns(runs, grid, { planes }));
  const count = numberParts(atom);
  const area = new Float64Array(count);
  const onEdge = new Uint8Array(count);
  for (let run = 0; run < start.length; run++) {
    const row = (start[run] / width) | 0;
    const x = start[run] - row * width;
    const y = row % height;
    area[atom[run]] += length[run];
    if (x === 0 || x + length[run] === width || y === 0 || y === height - 1) onEdge[atom[run]] = 1;
  }
  return { runs: { start, length, atom }, area, onEdge };
}

/** A union-find forest of the runs, in which no run's parent comes after it. */
function joinPairs(atom: Int32Array, pairs: Int32Array): Int32Array {
  const parent = range(atom.length);
  for (let at = 0; at < pairs.length; at += 2) {
    if (atom[pairs[at]] !== atom[pairs[at + 1]]) continue;
    const one = findRoot(parent, pairs[at]);
    const other = findRoot(parent, pairs[at + 1]);
    parent[Math.max(one, other)] = Math.min(one, other);
  }
  return parent;
}

/** Replaces each run's parent by the number of its part, and returns how many parts there are. */
function numberParts(parent: Int32Array): number {
  let count = 0;
  for (let run = 0; run < parent.length; run++)
    parent[run] = parent[run] === run ? count++ : parent[parent[run]];
  return count;
}

function gapsBetween({ start, length }: Runs, { depth, height, width }: Grid): Runs {
  const gaps = new RunBuilder(start.length + depth * height);
  for (let row = 0, run = 0; row < depth * height; row++) {
    let from = row * width;
    for (; run < start.length && start[run] < (row + 1) * width; run++) {
      if (start[run] > from) gaps.add(from, start[run] - from, 0);
      from = start[run] + length[run];
    }
    if (from < (row + 1) * width) gaps.add(from, (row + 1) * width - from, 0);
  }
  return gaps.finish();
}

/** Fills each plane's enclosed holes of up to `maxHoleArea` pixels. */
export function fillHoles(runs: Runs, grid: Grid, maxHoleArea: number): Runs {
  const { width } = grid;
  const {
    runs: { start, length, atom },
    area,
    onEdge,
  } = connectedParts(gapsBetween(runs, grid), grid, true);

  const filled = new RunBuilder(runs.start.length);
  for (let run = 0, gap = 0; run < runs.start.length; run++) {
    for (; gap < start.length && start[gap] < runs.start[run]; gap++) {
      if (!onEdge[atom[gap]] && area[atom[gap]] <= maxHoleArea)
        filled.extend(start[gap], length[gap], 0, width);
    }
    filled.extend(runs.start[run], runs.length[run], 0, width);
  }
  return filled.finish();
}
