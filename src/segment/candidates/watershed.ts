import { type Grid, pixelCount } from "../../core/grid.js";
import type { Kernel } from "../../core/wasm.js";
import { forBatchesOfRuns, kernels, workspace } from "../simd/workspace.js";
import type { Runs } from "./runs.js";

/** Where two regions touch. */
export interface Frontier {
  a: number;
  b: number;
  /** The lowest contour value that a path from one region to the other must cross. */
  pass: number;
  /** The value of a second map at the pass. */
  atPass: number;
  /** The sum and the number of the contour values along the frontier. */
  sum: number;
  length: number;
}

export interface Basins {
  runs: Runs;
  area: number[];
  /** Each basin's lowest contour value. */
  floor: number[];
  frontiers: Frontier[];
}

// The `drain` array says where each pixel's water goes. A value of 0 or more is the index of the next pixel
// downhill, and the negative values have the meanings below.

/** The pixel has no lower neighbour, and no basin yet. */
const FLAT = -1;
/** A pixel of basin `b` holds `FIRST_BASIN - b`. */
const FIRST_BASIN = -2;

/** A voxel has two neighbours along each of the three axes. */
const MAX_NEIGHBOURS = 6;

/** An infinitely high contour map for `watershed`, in the workspace's `second`. The caller fills in the foreground's values. */
export function blankContours(grid: Grid): Float32Array {
  return workspace(pixelCount(grid)).second.fill(Infinity);
}

/**
 * Cuts the foreground into one basin per local minimum. A flat minimum is one basin, whatever its size. Each
 * frontier notes the value of the map `noted` at its pass. `contours` must come from `blankContours`. It overwrites the
 * workspace's `first` and `third`.
 */
export function watershed(foreground: Runs, contours: Float32Array, grid: Grid, noted = contours): Basins {
  const { depth, height, width, spacing } = grid;
  const [drain, list] = (["first", "third"] as const)
    .map((name) => workspace(contours.length)[name])
    .map(({ buffer, byteOffset, length }) => new Int32Array(buffer, byteOffset, length));
  // Slopes are physical, so a drop along y or z is scaled to the length of a step along x.
  const shape = [depth, height, width, spacing[2] / spacing[1], spacing[2] / spacing[0]];
  const listBy = (kernel: Kernel): Int32Array => {
    let found = 0;
    forBatchesOfRuns(foreground, (batch, count) => {
      found += kernel(batch, count, drain.byteOffset, list.subarray(found).byteOffset);
    });
    return list.subarray(0, found);
  };
  forBatchesOfRuns(foreground, (batch, count) =>
    kernels.findDescents(batch, count, contours.byteOffset, drain.byteOffset, ...shape),
  );
  const floor = drainFlats(listBy(kernels.listFlats), contours, grid, drain);
  const runs = cutRuns(foreground, listBy(kernels.labelBasins), drain);
  const area = floor.map(() => 0);
  for (let run = 0; run < runs.start.length; run++) area[runs.atom[run]] += runs.length[run];
  return { runs, area, floor, frontiers: new FrontierSearch(runs, contours, noted, area.length).find(grid) };
}

/** Cuts the foreground's runs at `starts`, which are the pixels at which a run begins or changes its basin. */
function cutRuns(foreground: Runs, starts: Int32Array, drain: Int32Array): Runs {
  const runs = {
    start: starts.slice(),
    length: new Int32Array(starts.length),
    atom: new Int32Array(starts.length),
  };
  for (let run = 0, whole = 0; run < starts.length; run++) {
    const stop = foreground.start[whole] + foreground.length[whole];
    const isLast = run === starts.length - 1 || starts[run + 1] >= stop;
    runs.length[run] = (isLast ? stop : starts[run + 1]) - starts[run];
    runs.atom[run] = FIRST_BASIN - drain[starts[run]];
    if (isLast) whole++;
  }
  return runs;
}

/**
 * Drains each flat area towards its nearest pixel with a way down. A flat area without one is a minimum, and
 * becomes a basin. Returns the basins' floors.
 */
function drainFlats(flats: Int32Array, contours: Float32Array, grid: Grid, drain: Int32Array): number[] {
  const { height, width } = grid;
  const plane = height * width;
  const around = new Int32Array(MAX_NEIGHBOURS);
  // Writes the pixel's neighbours of equal height into `around`, and returns how many there are.
  const findLevelNeighbours = (pixel: number): number => {
    const x = pixel % width;
    const inPlane = pixel % plane;
    const here = contours[pixel];
    let count = 0;
    if (x > 0 && contours[pixel - 1] === here) around[count++] = pixel - 1;
    if (x < width - 1 && contours[pixel + 1] === here) around[count++] = pixel + 1;
    if (inPlane >= width && contours[pixel - width] === here) around[count++] = pixel - width;
    if (inPlane < plane - width && contours[pixel + width] === here) around[count++] = pixel + width;
    if (pixel >= plane && contours[pixel - plane] === here) around[count++] = pixel - plane;
    if (pixel < contours.length - plane && contours[pixel + plane] === here) around[count++] = pixel + plane;
    return count;
  };
  const spread = (queue: number[]): void => {
    for (const pixel of queue) {
      for (let i = findLevelNeighbours(pixel) - 1; i >= 0; i--) {
        if (drain[around[i]] !== FLAT) continue;
        drain[around[i]] = drain[pixel];
        queue.push(around[i]);
      }
    }
  };

  const edges: number[] = [];
  for (const pixel of flats) {
    for (let i = findLevelNeighbours(pixel) - 1; i >= 0; i--)
      if (drain[around[i]] >= 0) edges.push(around[i]);
  }
  spread(edges);
  const floors: number[] = [];
  for (const pixel of flats) {
    if (drain[pixel] !== FLAT) continue;
    drain[pixel] = FIRST_BASIN - floors.length;
    floors.push(contours[pixel]);
    spread([pixel]);
  }
  return floors;
}

/** Finds where the runs of different basins touch. */
class FrontierSearch {
  readonly #runs: Runs;
  readonly #contours: Float32Array;
  readonly #noted: Float32Array;
  readonly #frontiers: FrontierSet;

  constructor(runs: Runs, contours: Float32Array, noted: Float32Array, basinCount: number) {
    this.#runs = runs;
    this.#contours = contours;
    this.#noted = noted;
    this.#frontiers = new FrontierSet(basinCount);
  }

  /** The pieces of one stretch of foreground are compared along x, then along y, and then along z. */
  find({ height, width }: Grid): Frontier[] {
    const { start, length, atom } = this.#runs;
    const plane = height * width;
    for (let first = 0, last = 0, inRow = 0, inPlane = 0; first < start.length; first = ++last) {
      for (; last + 1 < start.length; last++) {
        const next = start[last + 1];
        if (next !== start[last] + length[last] || next % width === 0) break;
        this.#add(atom[last], atom[last + 1], next, next + 1, 1);
      }
      if (start[first] % plane >= width) inRow = this.#compare(first, last, width, inRow);
      if (start[first] >= plane) inPlane = this.#compare(first, last, plane, inPlane);
    }
    return this.#frontiers.all;
  }

  /** Compares some runs with those that lie `offset` pixels before them, from `earliest` on. Returns where to start next. */
  #compare(first: number, last: number, offset: number, earliest: number): number {
    const { start, length, atom } = this.#runs;
    let reached = earliest;
    for (let run = first; run <= last; run++) {
      const from = start[run] - offset;
      const stop = from + length[run];
      while (start[reached] + length[reached] <= from) reached++;
      for (let other = reached; start[other] < stop; other++) {
        if (atom[other] === atom[run]) continue;
        const left = Math.max(from, start[other]);
        const right = Math.min(stop, start[other] + length[other]);
        this.#add(atom[run], atom[other], left + offset, right + offset, offset);
      }
    }
    return reached;
  }

  #add(a: number, b: number, from: number, stop: number, offset: number): void {
    const contours = this.#contours;
    let lowest = Infinity;
    let atPass = 0;
    let sum = 0;
    for (let pixel = from; pixel < stop; pixel++) {
      const pass = Math.max(contours[pixel], contours[pixel - offset]);
      if (pass < lowest) atPass = Math.max(this.#noted[pixel], this.#noted[pixel - offset]);
      lowest = Math.min(lowest, pass);
      sum += pass;
    }
    this.#frontiers.add(a, b, lowest, atPass, sum, stop - from);
  }
}

/** Gathers pieces of frontier by the pair of regions that they separate. */
export class FrontierSet {
  readonly all: Frontier[] = [];
  /** Each region's frontiers with higher-numbered regions, as a linked list. */
  readonly #first: Int32Array;
  readonly #next: number[] = [];

  constructor(regionCount: number) {
    this.#first = new Int32Array(regionCount).fill(-1);
  }

  add(one: number, other: number, pass: number, atPass: number, sum: number, length: number): void {
    const a = Math.min(one, other);
    const b = Math.max(one, other);
    for (let at = this.#first[a]; at >= 0; at = this.#next[at]) {
      const frontier = this.all[at];
      if (frontier.b !== b) continue;
      if (pass < frontier.pass) frontier.atPass = atPass;
      frontier.pass = Math.min(frontier.pass, pass);
      frontier.sum += sum;
      frontier.length += length;
      return;
    }
    this.#next.push(this.#first[a]);
    this.#first[a] = this.all.length;
    this.all.push({ a, b, pass, atPass, sum, length });
  }
}
