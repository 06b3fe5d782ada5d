// The watershed's loops over pixels. See kernels.as.ts, and candidates/watershed.ts for the meaning of `drain`.
// `runs` is a batch, as in runs.as.ts. A `list` gets the indices of pixels, as int32.

const FLAT = -1;

/**
 * Points each pixel of a run to its neighbour with the steepest descent, if it has a lower one.
 * The run reaches from `first` to `last`, and the four offsets lead to the neighbours along y and z, or are 0.
 */
function descend(
  contours: usize,
  drain: usize,
  first: i32,
  last: i32,
  up: i32,
  down: i32,
  above: i32,
  below: i32,
  scaleY: v128,
  scaleZ: v128,
): void {
  for (let pixel = first; pixel <= last; pixel += 4) {
    const at = contours + pixel * 4;
    const own = i32x4.add(i32x4.splat(pixel), i32x4(0, 1, 2, 3));
    const here = v128.load(at);
    const hasLeft = i32x4.gt_s(own, i32x4.splat(first));
    const hasRight = i32x4.lt_s(own, i32x4.splat(last));
    const left = v128.bitselect(v128.load(at - 4), here, hasLeft);
    const right = v128.bitselect(v128.load(at + 4), here, hasRight);
    const toLeft = f32x4.le(left, right);
    // A true comparison is −1 in each lane, which is also the step to the left.
    let step = v128.bitselect(hasLeft, i32x4.neg(hasRight), toLeft);
    let slope = f32x4.sub(here, v128.bitselect(left, right, toLeft));
    for (let axis = 0; axis < (above === below ? 1 : 2); axis++) {
      const back = axis === 0 ? up : above;
      const ahead = axis === 0 ? down : below;
      const before = v128.load(at + back * 4);
      const after = v128.load(at + ahead * 4);
      const goesBack = f32x4.le(before, after);
      const drop = f32x4.mul(
        f32x4.sub(here, v128.bitselect(before, after, goesBack)),
        axis === 0 ? scaleY : scaleZ,
      );
      const isSteeper = f32x4.gt(drop, slope);
      step = v128.bitselect(v128.bitselect(i32x4.splat(back), i32x4.splat(ahead), goesBack), step, isSteeper);
      slope = v128.bitselect(drop, slope, isSteeper);
    }
    const target = v128.bitselect(i32x4.add(own, step), i32x4.splat(FLAT), f32x4.gt(slope, f32x4.splat(0)));
    v128.store(drain + pixel * 4, target);
  }
}

export function findDescents(
  runs: usize,
  count: i32,
  contours: usize,
  drain: usize,
  depth: i32,
  height: i32,
  width: i32,
  scaleY: f32,
  scaleZ: f32,
): void {
  const plane = height * width;
  for (let run = 0; run < count; run++) {
    const first = load<i32>(runs + run * 4);
    const last = first + load<i32>(runs + (count + run) * 4) - 1;
    const y = (first / width) % height;
    const z = first / plane;
    const up = y > 0 ? -width : 0;
    const down = y < height - 1 ? width : 0;
    const above = z > 0 ? -plane : 0;
    const below = z < depth - 1 ? plane : 0;
    descend(contours, drain, first, last, up, down, above, below, f32x4.splat(scaleY), f32x4.splat(scaleZ));
  }
}

/** Lists the runs' pixels that have no lower neighbour, and returns how many. */
export function listFlats(runs: usize, count: i32, drain: usize, list: usize): i32 {
  let found = 0;
  for (let run = 0; run < count; run++) {
    const first = load<i32>(runs + run * 4);
    for (let pixel = first, stop = first + load<i32>(runs + (count + run) * 4); pixel < stop; pixel += 4) {
      let flats = i32x4.bitmask(i32x4.eq(v128.load(drain + pixel * 4), i32x4.splat(FLAT)));
      for (; flats !== 0 && pixel + ctz(flats) < stop; flats &= flats - 1)
        store<i32>(list + found++ * 4, pixel + ctz(flats));
    }
  }
  return found;
}

/** Points a pixel to where its target points. It does not branch, since the processor could not predict the way. */
function skipAhead(drain: usize, pixel: i32): void {
  const next = load<i32>(drain + pixel * 4);
  store<i32>(drain + pixel * 4, load<i32>(drain + select(next, pixel, next >= 0) * 4));
}

/** Sweeps over the runs backwards and then forwards, after which most pixels hold their basin. */
function shortenPaths(runs: usize, count: i32, drain: usize): void {
  for (let run = count - 1; run >= 0; run--) {
    const first = load<i32>(runs + run * 4);
    for (let pixel = first + load<i32>(runs + (count + run) * 4) - 1; pixel >= first; pixel--)
      skipAhead(drain, pixel);
  }
  for (let run = 0; run < count; run++) {
    const first = load<i32>(runs + run * 4);
    for (let pixel = first, stop = first + load<i32>(runs + (count + run) * 4); pixel < stop; pixel++)
      skipAhead(drain, pixel);
  }
}

/** Follows each pixel down to its basin. Lists the pixels at which a run begins or changes its basin, and returns how many. */
export function labelBasins(runs: usize, count: i32, drain: usize, list: usize): i32 {
  shortenPaths(runs, count, drain);
  let found = 0;
  for (let run = 0; run < count; run++) {
    const first = load<i32>(runs + run * 4);
    let before = 0;
    for (let pixel = first, stop = first + load<i32>(runs + (count + run) * 4); pixel < stop; pixel++) {
      let basin = load<i32>(drain + pixel * 4);
      while (basin >= 0) basin = load<i32>(drain + basin * 4);
      // Label the whole path, so that no pixel is followed twice.
      for (let at = pixel; at >= 0; ) {
        const next = load<i32>(drain + at * 4);
        store<i32>(drain + at * 4, basin);
        at = next;
      }
      if (basin !== before) store<i32>(list + found++ * 4, pixel);
      before = basin;
    }
  }
  return found;
}
