// The kernels that make the network's input. See kernels.as.ts.

import { logarithm } from "./logarithm.as";

/** Adds `weight` times each value's distance from `middle` to `sums`, unless that is NaN or reaches `limit`. */
export function addWeighted(
  values: usize,
  sums: usize,
  count: i32,
  weight: f32,
  middle: f32,
  limit: f32,
): void {
  for (let i = 0; i < count * 4; i += 16) {
    const value = f32x4.mul(f32x4.splat(weight), f32x4.sub(v128.load(values + i), f32x4.splat(middle)));
    const isUsable = f32x4.lt(f32x4.abs(value), f32x4.splat(limit));
    v128.store(sums + i, f32x4.add(v128.load(sums + i), v128.and(value, isUsable)));
  }
}

/** Adds `weight` times a row's values and their squares to `pairs`, in which the two alternate. */
export function addRow(row: usize, pairs: usize, width: i32, weight: f32): void {
  const weights = f32x4.splat(weight);
  for (let x = 0; x < width; x += 2) {
    const two = v128.load64_splat(row + x * 4);
    const doubled = v128.shuffle<f32>(two, two, 0, 0, 1, 1);
    const powers = f32x4.mul(doubled, v128.shuffle<f32>(f32x4.splat(1), doubled, 0, 5, 2, 7));
    v128.store(pairs + x * 8, f32x4.add(v128.load(pairs + x * 8), f32x4.mul(weights, powers)));
  }
}

/** The inverse hyperbolic sine. */
function compress(x: v128): v128 {
  const size = f32x4.abs(x);
  const result = logarithm(f32x4.add(size, f32x4.sqrt(f32x4.add(f32x4.mul(size, size), f32x4.splat(1)))));
  return v128.or(result, v128.xor(x, size));
}

/**
 * Makes a row of `width` new pixels from `pairs`. Each covers `count` old pixels from its entry in `firsts` on, with its
 * row of `weights`. It writes their means to `means` and their deviations to `deviations`, both compressed.
 */
export function finishRow(
  pairs: usize,
  firsts: usize,
  weights: usize,
  count: i32,
  means: usize,
  deviations: usize,
  width: i32,
): void {
  for (let x = 0, weight = weights; x < width; x++) {
    let sums = f32x4.splat(0);
    for (
      let at = pairs + load<i32>(firsts + x * 4) * 8, stop = at + count * 8;
      at < stop;
      at += 8, weight += 4
    )
      sums = f32x4.add(sums, f32x4.mul(v128.load32_splat(weight), v128.load64_zero(at)));
    store<f32>(means + x * 4, f32x4.extract_lane(sums, 0));
    store<f32>(deviations + x * 4, f32x4.extract_lane(sums, 1));
  }
  for (let i = 0; i < width * 4; i += 16) {
    const mean = v128.load(means + i);
    const variance = f32x4.pmax(f32x4.splat(0), f32x4.sub(v128.load(deviations + i), f32x4.mul(mean, mean)));
    v128.store(deviations + i, compress(f32x4.sqrt(variance)));
    v128.store(means + i, compress(mean));
  }
}
