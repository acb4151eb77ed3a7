/** Two doubles at a time. Addresses are in bytes, counts in doubles. */
export function add(a: v128, b: v128): v128 { return f64x2.add(a, b); }
export function sub(a: v128, b: v128): v128 { return f64x2.sub(a, b); }
export function mul(a: v128, b: v128): v128 { return f64x2.mul(a, b); }
export function both(value: f64): v128 { return f64x2.splat(value); }
export function total(lanes: v128): f64 { return f64x2.extract_lane(lanes, 0) + f64x2.extract_lane(lanes, 1); }
export function lows(a: v128, b: v128): v128 { return v128.shuffle<f64>(a, b, 0, 2); }
export function highs(a: v128, b: v128): v128 { return v128.shuffle<f64>(a, b, 1, 3); }
export function bytes(count: i32): usize { return (count as usize) << 3; }
export function double(array: usize, index: i32): f64 { return load<f64>(array + bytes(index)); }
export function integer(array: usize, index: i32): i32 { return load<i32>(array + ((index as usize) << 2)); }

/** Steps the first `axes` entries of a row-major index. */
export function advance(index: usize, shape: usize, axes: i32): void {
  for (let k = axes - 1; k >= 0; k--) {
    const next = integer(index, k) + 1;
    const wraps = next == integer(shape, k);
    store<i32>(index + ((k as usize) << 2), wraps ? 0 : next);
    if (!wraps) return;
  }
}

/** eˣ for -700 ≤ x ≤ 700, to rounding: x = k ln 2 + r, and the Taylor series of eʳ by Estrin's scheme. */
export function exp(x: v128): v128 {
  const shift = both(6755399441055744.0);
  const rounded = add(mul(x, both(Math.LOG2E)), shift);
  const k = sub(rounded, shift);
  const r = sub(sub(x, mul(k, both(6.9314718036912381649e-1))), mul(k, both(1.9082149292705877e-10)));
  const r2 = mul(r, r);
  const r4 = mul(r2, r2);
  const low = add(add(both(1), r), mul(r2, add(both(1.0 / 2), mul(r, both(1.0 / 6)))));
  const middle = add(add(both(1.0 / 24), mul(r, both(1.0 / 120))), mul(r2, add(both(1.0 / 720), mul(r, both(1.0 / 5040)))));
  const high = add(add(both(1.0 / 40320), mul(r, both(1.0 / 362880))), mul(r2, add(both(1.0 / 3628800), mul(r, both(1.0 / 39916800)))));
  const series = add(low, mul(r4, add(middle, mul(r4, add(high, mul(r4, both(1.0 / 479001600)))))));
  return i64x2.add(series, i64x2.shl(rounded, 52));
}
