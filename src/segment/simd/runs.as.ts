// The kernels that work along runs. See kernels.as.ts.
// `runs` is the address of a batch: `count` starts as int32, and then as many lengths.

import { logarithm } from "./logarithm.as";

function startOf(runs: usize, run: i32): i32 {
  return load<i32>(runs + run * 4);
}

function lengthOf(runs: usize, count: i32, run: i32): i32 {
  return load<i32>(runs + (count + run) * 4);
}

/** Writes the index of each value of `size` bytes that differs from the one before, as int32. Returns how many. */
export function findChanges(values: usize, count: i32, size: i32, changes: usize): i32 {
  const shift = ctz(size);
  let found = 0;
  for (let at = size, stop = count * size; at < stop; at += 16) {
    let differing = i8x16.bitmask(i8x16.ne(v128.load(values + at), v128.load(values + at - size)));
    while (differing !== 0) {
      const byte = ctz(differing) & -size;
      if (at + byte >= stop) break;
      store<i32>(changes + found++ * 4, (at + byte) >> shift);
      differing &= -1 << (byte + size);
    }
  }
  return found;
}

/** The squared distance along each run to its nearer end. An end at the image's border does not count. */
export function measureRuns(runs: usize, count: i32, to: usize, width: i32, spacing: f32, limit: f32): void {
  for (let run = 0; run < count; run++) {
    const start = startOf(runs, run);
    const length = lengthOf(runs, count, run);
    const before = f32x4.splat(start % width === 0 ? Infinity : 1);
    const after = f32x4.splat((start + length) % width === 0 ? Infinity : f32(length));
    for (let i = 0; i < length; i += 4) {
      const places = i32x4.add(i32x4.splat(i), i32x4(0, 1, 2, 3));
      const along = f32x4.convert_i32x4_s(places);
      const nearer = f32x4.pmin(f32x4.add(before, along), f32x4.sub(after, along));
      const distance = f32x4.pmin(f32x4.splat(limit), f32x4.mul(f32x4.splat(spacing), nearer));
      // What lies past the run's end is the background, or a later run.
      const inside = i32x4.lt_s(places, i32x4.splat(length));
      v128.store(to + (start + i) * 4, v128.and(f32x4.mul(distance, distance), inside));
    }
  }
}

/** Extends the runs' squared distances to one more axis, which has `lines` lines that lie `stride` values apart. */
export function searchRuns(
  runs: usize,
  count: i32,
  from: usize,
  to: usize,
  lines: i32,
  stride: i32,
  spacing: f32,
): void {
  for (let run = 0; run < count; run++) {
    const start = startOf(runs, run);
    const line = (start / stride) % lines;
    for (let i = start * 4, stop = i + lengthOf(runs, count, run) * 4; i < stop; i += 16) {
      let least = v128.load(from + i);
      for (let offset = 1; offset < lines; offset++) {
        const across = f32x4.splat(f32(offset) * spacing * f32(offset) * spacing);
        if (!v128.any_true(f32x4.gt(least, across))) break;
        const back = v128.load(from + i - i32(offset <= line) * offset * stride * 4);
        const ahead = v128.load(from + i + i32(line + offset < lines) * offset * stride * 4);
        least = f32x4.pmin(least, f32x4.add(f32x4.pmin(back, ahead), across));
      }
      v128.store(to + i, least);
    }
  }
}

/** −ln(distance + rim) − weight · ln(signal + floor) along the runs, and infinity where the distance is 0. */
export function contourRuns(
  runs: usize,
  count: i32,
  squared: usize,
  signal: usize,
  to: usize,
  rim: f32,
  floor: f32,
  weight: f32,
): void {
  const zero = f32x4.splat(0);
  for (let run = 0; run < count; run++) {
    for (let i = startOf(runs, run) * 4, stop = i + lengthOf(runs, count, run) * 4; i < stop; i += 16) {
      const distance = f32x4.sqrt(v128.load(squared + i));
      const thickness = logarithm(f32x4.add(distance, f32x4.splat(rim)));
      const brightness = logarithm(f32x4.add(f32x4.pmax(zero, v128.load(signal + i)), f32x4.splat(floor)));
      const contour = f32x4.neg(f32x4.add(thickness, f32x4.mul(f32x4.splat(weight), brightness)));
      v128.store(to + i, v128.bitselect(contour, f32x4.splat(Infinity), f32x4.gt(distance, zero)));
    }
  }
}
