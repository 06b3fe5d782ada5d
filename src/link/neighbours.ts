import { clamp, groupByKey, type Lists } from "../core/numeric.js";

// These numbers affect only speed, and were chosen by hand.

/** A bucket should hold a quarter of the points that a query asks for, but at least two. */
const BUCKETS_PER_QUERY = 4;
const MIN_POINTS_PER_BUCKET = 2;
/** Buckets grow by this factor until there are at most twice as many as wanted. */
const SIDE_GROWTH = 1.25;
/** A query first looks this many bucket sides away, and doubles the distance until it has enough points. */
const FIRST_RADIUS = 1.5;

/** Nearest-neighbour search among points in space, on a uniform grid with a few points per bucket. */
export class NeighbourIndex {
  /** The last query's points, nearest first, and their squared distances. */
  readonly found: Int32Array;
  readonly squared: Float64Array;
  readonly #position: Float64Array;
  readonly #low = Float64Array.of(Infinity, Infinity, Infinity);
  readonly #counts = new Int32Array(3);
  readonly #side: number;
  readonly #buckets: Lists;

  /** `position` holds z, y, x for each point; `among` picks the ones to index; a query finds up to `maxFound`. */
  constructor(position: Float64Array, among: ArrayLike<number>, maxFound: number) {
    this.found = new Int32Array(maxFound);
    this.squared = new Float64Array(maxFound);
    this.#position = position;
    const extents = measureBounds(position, among, this.#low);
    const pointsPerBucket = Math.max(MIN_POINTS_PER_BUCKET, maxFound / BUCKETS_PER_QUERY);
    this.#side = chooseSide(extents, Math.max(1, among.length / pointsPerBucket));
    for (let axis = 0; axis < 3; axis++) this.#counts[axis] = Math.floor(extents[axis] / this.#side) + 1;
    this.#buckets = this.#sortIntoBuckets(among);
  }

  #sortIntoBuckets(among: ArrayLike<number>): Lists {
    const position = this.#position;
    const rows = this.#counts[1];
    const columns = this.#counts[2];
    const bucketOf = new Int32Array(among.length);
    for (let i = 0; i < among.length; i++) {
      const at = 3 * among[i];
      const plane = this.#bucketAlong(position[at], 0);
      bucketOf[i] =
        (plane * rows + this.#bucketAlong(position[at + 1], 1)) * columns +
        this.#bucketAlong(position[at + 2], 2);
    }
    const buckets = groupByKey(bucketOf, this.#counts[0] * rows * columns);
    const { items } = buckets;
    for (let i = 0; i < items.length; i++) items[i] = among[items[i]];
    return buckets;
  }

  /** Fills `found` and `squared` with the nearest points within `reach`, and returns how many. */
  query(z: number, y: number, x: number, reach: number): number {
    if (this.#buckets.items.length === 0) return 0;
    const enough = Math.min(this.found.length, this.#buckets.items.length);
    for (let radius = Math.min(reach, FIRST_RADIUS * this.#side); ; radius = Math.min(reach, 2 * radius)) {
      const count = this.#gather(z, y, x, radius);
      if (count === enough || !(radius < reach)) return count;
    }
  }

  #bucketAlong(value: number, axis: number): number {
    return clamp(Math.floor((value - this.#low[axis]) / this.#side), 0, this.#counts[axis] - 1);
  }

  /** Does the work of `query` for one fixed radius. */
  #gather(z: number, y: number, x: number, radius: number): number {
    const { found, squared } = this;
    const { offsets, items } = this.#buckets;
    const position = this.#position;
    const rows = this.#counts[1];
    const columns = this.#counts[2];
    const left = this.#bucketAlong(x - radius, 2);
    const right = this.#bucketAlong(x + radius, 2);
    const top = this.#bucketAlong(y - radius, 1);
    const bottom = this.#bucketAlong(y + radius, 1);
    let count = 0;
    for (
      let plane = this.#bucketAlong(z - radius, 0), last = this.#bucketAlong(z + radius, 0);
      plane <= last;
      plane++
    ) {
      for (let row = top; row <= bottom; row++) {
        const first = (plane * rows + row) * columns;
        for (let at = offsets[first + left], stop = offsets[first + right + 1]; at < stop; at++) {
          const point = items[at];
          const dz = position[3 * point] - z;
          const dy = position[3 * point + 1] - y;
          const dx = position[3 * point + 2] - x;
          const distance = dz * dz + dy * dy + dx * dx;
          if (distance > radius * radius || (count === found.length && distance >= squared[count - 1]))
            continue;
          // Insert the point in order of distance. A full list loses its farthest point.
          if (count < found.length) count++;
          let slot = count - 1;
          for (; slot > 0 && squared[slot - 1] > distance; slot--) {
            squared[slot] = squared[slot - 1];
            found[slot] = found[slot - 1];
          }
          squared[slot] = distance;
          found[slot] = point;
        }
      }
    }
    return count;
  }
}

/** Lowers `low` to the points' least z, y and x, and returns how far the points extend along each axis. */
function measureBounds(position: Float64Array, among: ArrayLike<number>, low: Float64Array): Float64Array {
  const extents = new Float64Array(3);
  for (let axis = 0; axis < 3 && among.length > 0; axis++) {
    let high = -Infinity;
    for (let i = 0; i < among.length; i++) {
      const value = position[3 * among[i] + axis];
      if (value < low[axis]) low[axis] = value;
      if (value > high) high = value;
    }
    extents[axis] = high - low[axis];
  }
  return extents;
}

function chooseSide(extents: Float64Array, wantedBuckets: number): number {
  for (let side = Math.max(extents[0], extents[1], extents[2]) / wantedBuckets || 1; ; side *= SIDE_GROWTH) {
    let buckets = 1;
    for (let axis = 0; axis < 3; axis++) buckets *= Math.floor(extents[axis] / side) + 1;
    if (!(buckets > 2 * wantedBuckets)) return side;
  }
}
