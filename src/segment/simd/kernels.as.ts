// AssemblyScript, compiled to WebAssembly by `npm run build`: the loops that touch every pixel, four at a time.
// Arguments are byte addresses of float32 arrays. A value takes 4 bytes, and a vector of four takes 16.
// A kernel may read and write up to three values past a row's end. What it writes there is either correct, or is
// overwritten when the next row is processed.

export * from "./blocks.as";
export * from "./runs.as";
export * from "./scale.as";
export * from "./watershed.as";

/** The mean over `2 · radius + 1` values that lie `stride` apart, cut short at the ends of each line. */
export function boxMean(from: usize, to: usize, count: i32, length: i32, stride: i32, radius: i32): void {
  const step = stride * 4;
  for (let block = 0; block < count; block += length * stride) {
    for (let at = 0; at < length; ) {
      const back = min(radius, at);
      const ahead = min(radius, length - 1 - at);
      const until = at < radius ? at + 1 : max(at + 1, length - radius);
      const weight = f32x4.splat(1 / f32(back + ahead + 1));
      let i = (block + at * stride) * 4;
      const stop = (block + until * stride) * 4;
      // A window of three is the most common, so it has a faster loop of its own.
      const fastStop = back === 1 && ahead === 1 ? stop : 0;
      for (; i < fastStop; i += 16) {
        const sum = f32x4.add(v128.load(from + i - step), v128.load(from + i));
        v128.store(to + i, f32x4.mul(f32x4.add(sum, v128.load(from + i + step)), weight));
      }
      for (; i < stop; i += 16) {
        let sum = v128.load(from + i - back * step);
        for (let k = i - (back - 1) * step; k <= i + ahead * step; k += step)
          sum = f32x4.add(sum, v128.load(from + k));
        v128.store(to + i, f32x4.mul(sum, weight));
      }
      at = until;
    }
  }
}

/** So many lines are summed side by side. Their sums lie in the memory's first page. */
const SUMMED_LINES = 256;
const SUMS = 1024;

/** The same mean by running sums, whose time does not depend on the radius. */
export function runningMean(from: usize, to: usize, count: i32, length: i32, stride: i32, radius: i32): void {
  for (let block = 0; block < count; block += length * stride) {
    for (let first = 0; first < stride; first += SUMMED_LINES) {
      const lines = min(SUMMED_LINES, stride - first);
      for (let i = 0; i < lines; i++) store<f64>(SUMS + i * 8, 0);
      for (let at = -radius; at < length; at++) {
        const here = block + first + at * stride;
        const weight = 1 / f64(min(length - 1, at + radius) - max(0, at - radius) + 1);
        for (let i = 0; i < lines; i++) {
          let sum = load<f64>(SUMS + i * 8);
          if (at + radius < length) sum += load<f32>(from + (here + radius * stride + i) * 4);
          if (at > radius) sum -= load<f32>(from + (here - (radius + 1) * stride + i) * 4);
          if (at >= 0) store<f32>(to + (here + i) * 4, f32(sum * weight));
          store<f64>(SUMS + i * 8, sum);
        }
      }
    }
  }
}

/** Stretches each row of a coarse map to `width`, interpolating between the centres of blocks of `step`. */
export function stretchRows(from: usize, to: usize, rows: i32, blocks: i32, step: i32, width: i32): void {
  const perPixel = f32(1) / f32(step);
  for (let row = 0; row < rows; row++) {
    const blockValues = from + row * blocks * 4;
    for (let block = -1, x = 0; x < width; block++) {
      const level = load<f32>(blockValues + max(0, block) * 4);
      const slope = (load<f32>(blockValues + min(blocks - 1, block + 1) * 4) - level) * perPixel;
      for (let i = 0, stop = min(width, (block + 1) * step + (step >> 1)); x < stop; x++, i++) {
        store<f32>(to + (row * width + x) * 4, level + slope * f32(i));
      }
    }
  }
}

function interpolate(a: usize, b: usize, share: v128): v128 {
  return f32x4.add(v128.load(a), f32x4.mul(share, f32x4.sub(v128.load(b), v128.load(a))));
}

/**
 * Subtracts from one row the bilinear interpolation of four stretched rows. The first is at `near`, and the others
 * lie `nextY`, `nextZ` and both of these bytes further on.
 */
export function subtractRow(
  from: usize,
  to: usize,
  width: i32,
  near: usize,
  nextY: i32,
  nextZ: i32,
  shareY: f32,
  shareZ: f32,
): void {
  for (let i = 0; i < width * 4; i += 16) {
    let level = interpolate(near + i, near + i + nextY, f32x4.splat(shareY));
    if (nextZ !== 0) {
      const far = interpolate(near + i + nextZ, near + i + nextZ + nextY, f32x4.splat(shareY));
      level = f32x4.add(level, f32x4.mul(f32x4.splat(shareZ), f32x4.sub(far, level)));
    }
    // Nothing is subtracted past the row's end, because `to` may be the same array as `from`.
    const inside = i32x4.lt_s(i32x4(0, 4, 8, 12), i32x4.splat(width * 4 - i));
    v128.store(to + i, f32x4.sub(v128.load(from + i), v128.and(level, inside)));
  }
}

/** Writes the start and length of each run of positive values as int32 pairs, and returns how many. */
export function positiveRuns(values: usize, count: i32, width: i32, pairs: usize): i32 {
  const zero = f32x4.splat(0);
  let found = 0;
  for (let row = 0; row < count; row += width) {
    for (let pixel = row, stop = row + width; pixel < stop; ) {
      const positive = i32x4.bitmask(f32x4.gt(v128.load(values + pixel * 4), zero));
      if (positive === 0) {
        pixel += 4;
        continue;
      }
      pixel += ctz(positive);
      if (pixel >= stop) continue;
      const start = pixel;
      for (let more = 4; more === 4 && pixel < stop; pixel += more) {
        more = ctz(~i32x4.bitmask(f32x4.gt(v128.load(values + pixel * 4), zero)));
      }
      store<i32>(pairs + found * 8, start);
      store<i32>(pairs + found * 8, min(pixel, stop) - start, 4);
      found++;
    }
  }
  return found;
}
