// AssemblyScript, compiled to WebAssembly by `npm run build`. Arguments are byte addresses of float32 arrays.
// It multiplies and adds in separate steps and in a fixed order, so every machine gives the same bits.

/**
 * One fully connected layer on `rows` rows. `weights` has a row for each input and then one for the bias, and `outputs`
 * is a multiple of four. No output falls below `floor`, so 0 gives a rectifier and −∞ a linear layer.
 */
export function dense(
  from: usize,
  to: usize,
  weights: usize,
  rows: i32,
  inputs: i32,
  outputs: i32,
  floor: f32,
): void {
  const stride = outputs * 4;
  const bias = weights + inputs * stride;
  const lowest = f32x4.splat(floor);
  for (let row = 0; row < rows; row++) {
    const first = from + row * inputs * 4;
    const stop = first + inputs * 4;
    const out = to + row * stride;
    let column = 0;
    // Sixteen outputs at a time stay in registers.
    for (; column + 64 <= stride; column += 64) {
      let a = v128.load(bias + column);
      let b = v128.load(bias + column, 16);
      let c = v128.load(bias + column, 32);
      let d = v128.load(bias + column, 48);
      for (let input = first, at = weights + column; input < stop; input += 4, at += stride) {
        const value = v128.load32_splat(input);
        a = f32x4.add(a, f32x4.mul(value, v128.load(at)));
        b = f32x4.add(b, f32x4.mul(value, v128.load(at, 16)));
        c = f32x4.add(c, f32x4.mul(value, v128.load(at, 32)));
        d = f32x4.add(d, f32x4.mul(value, v128.load(at, 48)));
      }
      v128.store(out + column, f32x4.pmax(a, lowest));
      v128.store(out + column, f32x4.pmax(b, lowest), 16);
      v128.store(out + column, f32x4.pmax(c, lowest), 32);
      v128.store(out + column, f32x4.pmax(d, lowest), 48);
    }
    for (; column < stride; column += 16) {
      let sum = v128.load(bias + column);
      for (let input = first, at = weights + column; input < stop; input += 4, at += stride)
        sum = f32x4.add(sum, f32x4.mul(v128.load32_splat(input), v128.load(at)));
      v128.store(out + column, f32x4.pmax(sum, lowest));
    }
  }
}

/** Limits each value to ±`limit`, and turns NaN, which stands for an unknown feature, into 0. */
export function tidy(values: usize, count: i32, limit: f32): void {
  const high = f32x4.splat(limit);
  const low = f32x4.splat(-limit);
  for (let at = values, stop = values + count * 4; at < stop; at += 16) {
    const value = v128.load(at);
    const known = v128.and(value, f32x4.eq(value, value));
    v128.store(at, f32x4.pmin(f32x4.pmax(known, low), high));
  }
}
