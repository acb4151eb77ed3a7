const LOG_ROOT = 0.5 * Math.log(2 * Math.PI);

/** log P(Z > z) for a standard normal Z, to about twelve digits however far out. */
export function logNormalTail(z: number): number {
  if (z < -3) return Math.log1p(-Math.exp(logNormalTail(-z)));
  if (z < 3) {
    // Φ(z) = ½ + φ(z) (z + z³/3 + z⁵/15 + …)
    let [term, total] = [z, z];
    for (let k = 3; Math.abs(term) > 1e-17; k += 2) total += term *= (z * z) / k;
    return Math.log(0.5 - total * Math.exp((-z * z) / 2 - LOG_ROOT));
  }
  // Laplace's continued fraction for Mills' ratio.
  let fraction = z;
  for (let k = Math.ceil(6 + 400 / (z * z)); k > 0; k--) fraction = z + k / fraction;
  return (-z * z) / 2 - LOG_ROOT - Math.log(fraction);
}

/** log P(low < Z < high), taken from the nearer tail so that nothing cancels. */
export function logNormalBetween(low: number, high: number): number {
  if (!(low < high)) return -Infinity;
  const [near, far] = low + high > 0 ? [low, high] : [-high, -low];
  const outer = logNormalTail(near);
  return outer === -Infinity ? outer : outer + Math.log(-Math.expm1(logNormalTail(far) - outer));
}
