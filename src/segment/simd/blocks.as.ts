// The kernels for maps of blocks, which hold a frame's background and its cells' heights. See kernels.as.ts.

/** The least (`sign` 1) or greatest (`sign` −1) of each value and the two that lie `offset` places away along a line. */
export function extremeOfThree(
  from: usize,
  to: usize,
  count: i32,
  length: i32,
  stride: i32,
  offset: i32,
  sign: f32,
): void {
  const signs = f32x4.splat(sign);
  for (let block = 0; block < count; block += length * stride) {
    for (let at = 0; at < length; ) {
      const back = min(offset, at) * stride * 4;
      const ahead = min(offset, length - 1 - at) * stride * 4;
      // Away from the ends, the offsets stay the same for a long stretch.
      const until = at < offset ? at + 1 : max(at + 1, length - offset);
      for (let i = (block + at * stride) * 4, stop = (block + until * stride) * 4; i < stop; i += 16) {
        const sides = f32x4.pmin(
          f32x4.mul(signs, v128.load(from + i - back)),
          f32x4.mul(signs, v128.load(from + i + ahead)),
        );
        v128.store(to + i, f32x4.mul(signs, f32x4.pmin(sides, f32x4.mul(signs, v128.load(from + i)))));
      }
      at = until;
    }
  }
}

/** Replaces each value by its square root. A negative value becomes 0. */
export function takeRoots(values: usize, count: i32): void {
  for (let at = values, stop = values + count * 4; at < stop; at += 16)
    v128.store(at, f32x4.sqrt(f32x4.pmax(f32x4.splat(0), v128.load(at))));
}

export function takeSquares(values: usize, count: i32): void {
  for (let at = values, stop = values + count * 4; at < stop; at += 16)
    v128.store(at, f32x4.mul(v128.load(at), v128.load(at)));
}

function higher(values: usize, top: i32, other: i32): i32 {
  return load<f32>(values + other * 4) > load<f32>(values + top * 4) ? other : top;
}

/** Writes each block's highest neighbour into `uphill`, or the block itself at a peak and at or below `floor`. */
export function pointUphill(
  values: usize,
  uphill: usize,
  depth: i32,
  height: i32,
  width: i32,
  floor: f64,
): void {
  const plane = height * width;
  for (let z = 0, at = 0; z < depth; z++) {
    for (let y = 0; y < height; y++) {
      for (let x = 0; x < width; x++, at++) {
        let top = at;
        if (f64(load<f32>(values + at * 4)) > floor) {
          for (let row = y > 0 ? -1 : 0; row <= (y < height - 1 ? 1 : 0); row++) {
            const middle = at + row * width;
            top = higher(values, top, middle);
            if (x > 0) top = higher(values, top, middle - 1);
            if (x < width - 1) top = higher(values, top, middle + 1);
          }
          if (z > 0) top = higher(values, top, at - plane);
          if (z < depth - 1) top = higher(values, top, at + plane);
        }
        store<i32>(uphill + at * 4, top);
      }
    }
  }
}

/**
 * Replaces each block's value in `nearby` by its threshold, which follows from the peak that `uphill` leads to. It is
 * at least `lowest` under a peak above `floor`, and at least `empty` elsewhere.
 */
export function setThresholds(
  values: usize,
  uphill: usize,
  nearby: usize,
  count: i32,
  floor: f64,
  lowest: f64,
  empty: f64,
  share: f64,
  glow: f64,
): void {
  for (let at = 0; at < count; at++) {
    let top = load<i32>(uphill + at * 4);
    while (load<i32>(uphill + top * 4) !== top) top = load<i32>(uphill + top * 4);
    store<i32>(uphill + at * 4, top);
    const peak = f64(load<f32>(values + top * 4));
    const outline = share * min(peak, f64(load<f32>(nearby + at * 4)));
    store<f32>(nearby + at * 4, f32(max(max(outline, glow * peak), peak > floor ? lowest : empty)));
  }
}
