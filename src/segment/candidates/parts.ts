import type { Grid } from "../../core/grid.js";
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
 * Visits each pair of runs that touch along y, and along z unless `planes` keeps each plane apart. With `corners`, runs
 * that only meet at a corner touch too.
 */
export function forTouchingRuns(
  { start, length }: Runs,
  { depth, height, width }: Grid,
  { planes = false, corners = false },
  visit: (run: number, earlier: number) => void,
): void {
  const visitAt = (offset: number, hasNeighbour: (pixel: number) => boolean): void => {
    for (let run = 0, first = 0; run < start.length; run++) {
      if (!hasNeighbour(start[run])) continue;
      const x = start[run] % width;
      const from = start[run] - offset - Number(corners && x > 0);
      const to = start[run] - offset + length[run] + Number(corners && x + length[run] < width);
      while (start[first] + length[first] <= from) first++;
      for (let other = first; start[other] < to; other++) visit(run, other);
    }
  };
  const plane = height * width;
  visitAt(width, (pixel) => pixel % plane >= width);
  if (depth > 1 && !planes) visitAt(plane, (pixel) => pixel >= plane);
}

/** Joins runs of one atom that touch along y, and along z unless `planes` keeps each plane apart. */
export function connectedParts(runs: Runs, grid: Grid, planes = false): Parts {
  const { start, length } = runs;
  const { height, width } = grid;
  const parent = range(start.length);
  forTouchingRuns(runs, grid, { planes }, (run, other) => {
    if (runs.atom[run] === runs.atom[other]) parent[findRoot(parent, run)] = findRoot(parent, other);
  });

  const partOfRoot = new Int32Array(start.length).fill(-1);
  let count = 0;
  const atom = start.map((_, run) => {
    const root = findRoot(parent, run);
    if (partOfRoot[root] < 0) partOfRoot[root] = count++;
    return partOfRoot[root];
  });
  const area = new Float64Array(count);
  const onEdge = new Uint8Array(count);
  for (let run = 0; run < start.length; run++) {
    const x = start[run] % width;
    const y = Math.floor(start[run] / width) % height;
    area[atom[run]] += length[run];
    if (x === 0 || x + length[run] === width || y === 0 || y === height - 1) onEdge[atom[run]] = 1;
  }
  return { runs: { start, length, atom }, area, onEdge };
}

/** Fills each plane's enclosed holes of up to `maxHoleArea` pixels. */
export function fillHoles(runs: Runs, grid: Grid, maxHoleArea: number): Runs {
  const { depth, height, width } = grid;
  const gaps = new RunBuilder();
  for (let row = 0, run = 0; row < depth * height; row++) {
    let from = row * width;
    for (; run < runs.start.length && runs.start[run] < (row + 1) * width; run++) {
      if (runs.start[run] > from) gaps.add(from, runs.start[run] - from, 0);
      from = runs.start[run] + runs.length[run];
    }
    if (from < (row + 1) * width) gaps.add(from, (row + 1) * width - from, 0);
  }
  const {
    runs: { start, length, atom },
    area,
    onEdge,
  } = connectedParts(gaps.finish(), grid, true);

  const filled = new RunBuilder();
  for (let run = 0, gap = 0; run < runs.start.length; run++) {
    for (; gap < start.length && start[gap] < runs.start[run]; gap++) {
      if (!onEdge[atom[gap]] && area[atom[gap]] <= maxHoleArea)
        filled.extend(start[gap], length[gap], 0, width);
    }
    filled.extend(runs.start[run], runs.length[run], 0, width);
  }
  return filled.finish();
}
