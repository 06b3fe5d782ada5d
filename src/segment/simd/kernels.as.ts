// AssemblyScript, compiled to WebAssembly by `npm run build`: the loops that touch every pixel, four at a time.
// Arguments are byte addresses of float32 arrays. A value takes 4 bytes, and a vector of four takes 16.
// A kernel may read and write up to three values past a row's end. What it writes there is either correct, or is
// overwritten when the next row is processed.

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
      // Skip to the first positive value of the four. The fifth bit makes it skip all four if there is none.
      pixel += ctz(positive | 16);
      if (positive === 0 || pixel >= stop) continue;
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

/** The squared distance along a run to its nearer end. An end at the image's border does not count. */
export function measureRun(to: usize, start: i32, length: i32, width: i32, spacing: f32, limit: f32): void {
  const before: f32 = start % width === 0 ? Infinity : 1;
  const after: f32 = (start + length) % width === 0 ? Infinity : f32(length);
  for (let i = 0; i < length; i++) {
    const distance = min(limit, spacing * min(before + f32(i), after - f32(i)));
    store<f32>(to + (start + i) * 4, distance * distance);
  }
}

/** Extends a run's squared distances to one more axis, which has `lines` lines that lie `stride` values apart. */
export function searchRun(
  from: usize,
  to: usize,
  start: i32,
  length: i32,
  lines: i32,
  stride: i32,
  spacing: f32,
): void {
  const line = (start / stride) % lines;
  for (let i = start * 4; i < (start + length) * 4; i += 16) {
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

/** The natural logarithm to within 2e-5, from the float's exponent and the series for atanh of its mantissa. */
function logarithm(x: v128): v128 {
  const one = f32x4.splat(1);
  // A float32 has 23 bits of mantissa, and its exponent is stored with a bias of 127.
  const exponent = f32x4.convert_i32x4_s(i32x4.sub(i32x4.shr_u(x, 23), i32x4.splat(127)));
  const mantissa = v128.or(v128.and(x, i32x4.splat(0x7fffff)), one);
  const s = f32x4.div(f32x4.sub(mantissa, one), f32x4.add(mantissa, one));
  const square = f32x4.mul(s, s);
  let series = f32x4.add(f32x4.splat(2 / f32(5)), f32x4.mul(square, f32x4.splat(2 / f32(7))));
  series = f32x4.add(f32x4.splat(2 / f32(3)), f32x4.mul(square, series));
  series = f32x4.add(f32x4.splat(2), f32x4.mul(square, series));
  return f32x4.add(f32x4.mul(s, series), f32x4.mul(exponent, f32x4.splat(Mathf.LN2)));
}

/** −ln(distance + rim) − weight · ln(signal + floor) along a run, and infinity where the distance is 0. */
export function contourRun(
  squared: usize,
  signal: usize,
  to: usize,
  start: i32,
  length: i32,
  rim: f32,
  floor: f32,
  weight: f32,
): void {
  const zero = f32x4.splat(0);
  for (let i = start * 4; i < (start + length) * 4; i += 16) {
    const distance = f32x4.sqrt(v128.load(squared + i));
    const thickness = logarithm(f32x4.add(distance, f32x4.splat(rim)));
    const brightness = logarithm(f32x4.add(f32x4.pmax(zero, v128.load(signal + i)), f32x4.splat(floor)));
    const contour = f32x4.neg(f32x4.add(thickness, f32x4.mul(f32x4.splat(weight), brightness)));
    v128.store(to + i, v128.bitselect(contour, f32x4.splat(Infinity), f32x4.gt(distance, zero)));
  }
}
