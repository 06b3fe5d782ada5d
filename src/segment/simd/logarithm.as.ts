/** The natural logarithm to within 2e-5, from the float's exponent and the series for atanh of its mantissa. */
export function logarithm(x: v128): v128 {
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
