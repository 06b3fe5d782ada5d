import type { NdArray, NumberArray } from "../../protocol/arrays.js";

/** Lists of integers packed end to end: list `i` is `items[offsets[i] … offsets[i + 1])`. */
export interface Lists {
  offsets: Int32Array;
  items: Int32Array;
}

export function packLists(lists: readonly (readonly number[])[]): Lists {
  const offsets = new Int32Array(lists.length + 1);
  for (let i = 0; i < lists.length; i++) offsets[i + 1] = offsets[i] + lists[i].length;
  const items = new Int32Array(offsets[lists.length]);
  for (let i = 0, at = 0; i < lists.length; i++) for (const item of lists[i]) items[at++] = item;
  return { offsets, items };
}

export function listCount({ offsets }: Lists): number {
  return offsets.length - 1;
}

export function listAt({ offsets, items }: Lists, index: number): Int32Array {
  return items.subarray(offsets[index], offsets[index + 1]);
}

/** List `i` holds only `i`. */
export function singletons(count: number): Lists {
  const offsets = range(count + 1);
  return { offsets, items: offsets.slice(0, count) };
}

/** For each key below `keyCount`, the positions at which `keys` holds it. Negative keys are left out. */
export function groupByKey(keys: Int32Array, keyCount: number): Lists {
  const offsets = new Int32Array(keyCount + 1);
  for (let i = 0; i < keys.length; i++) if (keys[i] >= 0) offsets[keys[i] + 1]++;
  for (let key = 0; key < keyCount; key++) offsets[key + 1] += offsets[key];
  const items = new Int32Array(offsets[keyCount]);
  const next = offsets.slice();
  for (let i = 0; i < keys.length; i++) if (keys[i] >= 0) items[next[keys[i]]++] = i;
  return { offsets, items };
}

/** For each item below `itemCount`, the lists that hold it. */
export function invertLists(lists: Lists, itemCount: number): Lists {
  const owner = new Int32Array(lists.items.length);
  for (let i = 0; i < listCount(lists); i++) {
    for (let at = lists.offsets[i]; at < lists.offsets[i + 1]; at++) owner[at] = i;
  }
  const inverse = groupByKey(lists.items, itemCount);
  for (let at = 0; at < inverse.items.length; at++) inverse.items[at] = owner[inverse.items[at]];
  return inverse;
}

export function range(count: number): Int32Array {
  const values = new Int32Array(count);
  for (let i = 0; i < count; i++) values[i] = i;
  return values;
}

/** The root of `item` in a union-find forest, halving the path on the way. */
export function findRoot(parent: Int32Array, item: number): number {
  let at = item;
  while (parent[at] !== at) {
    parent[at] = parent[parent[at]];
    at = parent[at];
  }
  return at;
}

/** Reused by `quantile`, since a new typed array costs more than a short selection. */
let scratch = new Float64Array(1024);

/** The value below which `share` of the values lie, without interpolation; NaN for no values. */
export function quantile(values: ArrayLike<number>, share: number): number {
  if (scratch.length < values.length) scratch = new Float64Array(2 * values.length);
  scratch.set(values);
  return quantileWithin(scratch, 0, values.length, share);
}

/** The same for the values from `start` up to `stop`, which it reorders. */
export function quantileWithin(all: Float64Array, start: number, stop: number, share: number): number {
  if (stop <= start) return Number.NaN;
  const wanted = Math.min(stop - 1, start + Math.floor(share * (stop - start)));
  // Quickselect: only the part that holds the wanted index is partitioned further.
  for (let low = start, high = stop; ; ) {
    const pivot = all[wanted];
    const firstEqual = partition(all, low, high, pivot, 0);
    const firstAbove = wanted < firstEqual ? firstEqual : partition(all, firstEqual, high, pivot, 1);
    if (wanted < firstEqual) high = firstEqual;
    else if (wanted >= firstAbove) low = firstAbove;
    else return pivot;
  }
}

/**
 * Moves the values below the pivot to the front, with all that are not above it if `orEqual` is 1. Returns where the rest
 * begins. No branch depends on a value, since the processor could not predict it.
 */
function partition(all: Float64Array, start: number, stop: number, pivot: number, orEqual: 0 | 1): number {
  let split = start;
  for (let i = start; i < stop; i++) {
    const value = all[i];
    all[i] = all[split];
    all[split] = value;
    split += Number(value < pivot) | (orEqual & Number(!(value > pivot)));
  }
  return split;
}

export function median(values: ArrayLike<number>): number {
  return quantile(values, 0.5);
}

/** The value below which `share` of the total weight lies; NaN for no values. */
export function weightedQuantile(
  values: ArrayLike<number>,
  weights: ArrayLike<number>,
  share: number,
): number {
  const keys = new Float64Array(values);
  const masses = new Float64Array(weights);
  let remaining = 0;
  for (let i = 0; i < masses.length; i++) remaining += masses[i];
  remaining *= share;
  // Each round weighs the values on either side of a pivot, and keeps only the side that holds the answer.
  for (let count = keys.length; count > 0 && remaining >= 0; ) {
    const pivot = keys[count >> 1];
    let below = 0;
    let equal = 0;
    let lower = 0;
    for (let i = 0; i < count; i++) {
      const isLower = Number(keys[i] < pivot);
      lower += isLower;
      below += isLower * masses[i];
      equal += Number(keys[i] === pivot) * masses[i];
    }
    const side = lower > 0 && remaining <= below ? -1 : 1;
    if (side > 0 && remaining <= below + equal) return pivot;
    if (side > 0) remaining -= below + equal;
    let kept = 0;
    for (let i = 0; i < count; i++) {
      const key = keys[i];
      keys[kept] = key;
      masses[kept] = masses[i];
      kept += Number(side * key > side * pivot);
    }
    count = kept;
  }
  return Number.NaN;
}

export function clamp(value: number, low: number, high: number): number {
  return Math.min(high, Math.max(low, value));
}

export function roundTo(value: number, decimals: number): number {
  // Adding 0 turns −0 into 0.
  return Math.round(value * 10 ** decimals) / 10 ** decimals + 0;
}

/** An array's values as ordinary numbers. Only 64-bit integers need a copy. */
export function numbersOf({ data }: NdArray): NumberArray {
  if (!(data instanceof BigInt64Array || data instanceof BigUint64Array)) return data;
  const halves = new Uint32Array(data.buffer, data.byteOffset, 2 * data.length);
  const numbers = new Float64Array(data.length);
  // Making a BigInt is slow, so a value whose high half is 0 is read from its low half.
  for (let i = 0; i < numbers.length; i++) numbers[i] = halves[2 * i + 1] ? Number(data[i]) : halves[2 * i];
  return numbers;
}

/** A probability is kept this far from 0 and 1, so that its log-odds stay finite. */
const MIN_PROBABILITY = 1e-6;

export function logit(probability: number): number {
  const limited = clamp(probability, MIN_PROBABILITY, 1 - MIN_PROBABILITY);
  return Math.log(limited / (1 - limited));
}

/** Scrambles a whole number into 32 bits that look random. This is fmix32, the finaliser of MurmurHash3. */
export function scramble(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}
