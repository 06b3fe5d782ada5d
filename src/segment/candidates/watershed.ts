import { type Grid, pixelCount } from "../../core/grid.js";
import { workspace } from "../simd/workspace.js";
import { RunBuilder, type Runs } from "./runs.js";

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

/** An infinitely high contour map for `watershed`. The caller fills in the foreground's values. */
export function blankContours(grid: Grid): Float32Array {
  return workspace(pixelCount(grid)).third.fill(Infinity);
}

/**
 * Cuts the foreground into one basin per local minimum. A flat minimum is one basin, whatever its size. Each
 * frontier notes the value of `second` at its pass.
 */
export function watershed(foreground: Runs, contours: Float32Array, grid: Grid, second = contours): Basins {
  const { first } = workspace(contours.length);
  const drain = new Int32Array(first.buffer, first.byteOffset, first.length);
  const flats = findDescents(foreground, contours, grid, drain);
  const floor = drainFlats(flats, contours, grid, drain);

  // Follow each pixel down to its basin, and cut the runs wherever the basin changes.
  const area = floor.map(() => 0);
  const runs = new RunBuilder();
  for (let run = 0; run < foreground.start.length; run++) {
    let start = foreground.start[run];
    for (let pixel = start, stop = start + foreground.length[run]; pixel <= stop; pixel++) {
      if (pixel < stop) {
        let low = pixel;
        while (drain[low] >= 0) low = drain[low];
        // Label the whole path, so that no pixel is followed twice.
        for (let at = pixel; at !== low; ) {
          const next = drain[at];
          drain[at] = drain[low];
          at = next;
        }
        if (drain[pixel] === drain[start]) continue;
      }
      const basin = FIRST_BASIN - drain[start];
      runs.add(start, pixel - start, basin);
      area[basin] += pixel - start;
      start = pixel;
    }
  }
  return {
    runs: runs.finish(),
    area,
    floor,
    frontiers: findFrontiers(foreground, contours, second, grid, drain, area.length),
  };
}

/** Points each pixel to its neighbour with the steepest descent, and returns the pixels that have no lower one. */
function findDescents(
  { start, length }: Runs,
  contours: Float32Array,
  grid: Grid,
  drain: Int32Array,
): number[] {
  const { depth, height, width, spacing } = grid;
  const plane = height * width;
  // Slopes are physical, so a drop along z or y is scaled to the length of a step along x.
  const scaleZ = spacing[2] / spacing[0];
  const scaleY = spacing[2] / spacing[1];
  const flats: number[] = [];
  for (let run = 0; run < start.length; run++) {
    const y = Math.floor(start[run] / width) % height;
    const z = Math.floor(start[run] / plane);
    const up = y > 0 ? -width : 0;
    const down = y < height - 1 ? width : 0;
    const above = z > 0 ? -plane : 0;
    const below = z < depth - 1 ? plane : 0;
    for (let pixel = start[run], first = pixel, last = pixel + length[run] - 1; pixel <= last; pixel++) {
      const here = contours[pixel];
      const left = pixel > first ? pixel - 1 : pixel;
      const right = pixel < last ? pixel + 1 : pixel;
      let lowest = contours[left] <= contours[right] ? left : right;
      let slope = here - contours[lowest];
      const alongY = contours[pixel + up] <= contours[pixel + down] ? pixel + up : pixel + down;
      if ((here - contours[alongY]) * scaleY > slope) {
        slope = (here - contours[alongY]) * scaleY;
        lowest = alongY;
      }
      if (depth > 1) {
        const alongZ = contours[pixel + above] <= contours[pixel + below] ? pixel + above : pixel + below;
        if ((here - contours[alongZ]) * scaleZ > slope) {
          slope = (here - contours[alongZ]) * scaleZ;
          lowest = alongZ;
        }
      }
      drain[pixel] = slope > 0 ? lowest : FLAT;
      if (slope <= 0) flats.push(pixel);
    }
  }
  return flats;
}

/**
 * Drains each flat area towards its nearest pixel with a way down. A flat area without one is a minimum, and
 * becomes a basin. Returns the basins' floors.
 */
function drainFlats(flats: number[], contours: Float32Array, grid: Grid, drain: Int32Array): number[] {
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

function findFrontiers(
  { start, length }: Runs,
  contours: Float32Array,
  second: Float32Array,
  { height, width }: Grid,
  drain: Int32Array,
  basinCount: number,
): Frontier[] {
  const plane = height * width;
  const frontiers = new FrontierSet(basinCount);
  const compare = (from: number, stop: number, offset: number): void => {
    for (let pixel = from; pixel < stop; pixel++) {
      const other = pixel + offset;
      if (drain[other] === drain[pixel] || contours[other] === Infinity) continue;
      const pass = Math.max(contours[pixel], contours[other]);
      const atPass = Math.max(second[pixel], second[other]);
      frontiers.add(FIRST_BASIN - drain[pixel], FIRST_BASIN - drain[other], pass, atPass, pass, 1);
    }
  };
  for (let run = 0; run < start.length; run++) {
    const stop = start[run] + length[run];
    compare(start[run], stop - 1, 1);
    if (start[run] % plane >= width) compare(start[run], stop, -width);
    if (start[run] >= plane) compare(start[run], stop, -plane);
  }
  return frontiers.all;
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
