import { covarianceRoot, thicken } from '../../math/covariance.js';
import { constantTransition, rateOf } from '../../math/linear-transition.js';
import {
  add,
  apply,
  cholesky,
  column,
  diagonal,
  invert,
  isFiniteMatrix,
  type Matrix,
  multiply,
  plus,
  sandwich,
  scale,
  sum,
  tabulate,
  transpose,
  type Vector,
  zeros,
} from '../../math/matrix.js';
import { derivative, jacobianAt, mapOne } from '../../math/point-map.js';
import { type Flow, velocities } from '../../models/dynamics/flow.js';
import { makeRoom } from '../convolution/affine.js';
import type { Grid } from '../lattice/grid.js';
import { probes } from '../lattice/pushforward.js';
import { survey } from '../lattice/survey.js';

const PROBES = 8;
/** The most that the flow may turn or stretch in one substep, for the error estimate to hold. */
const MOST_TURN = 0.5;

/**
 * Splitting gives noise to one state long before the drift passes it on to another, and in between a density that began
 * as a point is a bent line that no lattice resolves. This gives it 1% of the width that it is about to gain, and in any
 * case enough to stand clear of the error of tracing.
 */
export function thickenForFlow(grid: Grid, flow: Flow, t: number, seconds: number, Q?: Matrix): Grid {
  const [[peak], drift] = [probes(grid, 1), velocities(flow, t)];
  const first = mapOne(drift, peak);
  const later = Float64Array.from(first);
  flow.velocity(Float64Array.from(plus(peak, first, seconds / 2)), t + seconds / 2, later);
  const travels = first.map(
    (speed, k) => seconds * (Math.abs(speed) + (Number.isFinite(later[k]) ? Math.abs(later[k]) : 0)),
  );
  const sizes = travels.map((travel, k) => travel + Math.abs(peak[k]));
  const clear = diagonal(travels.map((travel, k) => (1e-4 * travel + 1e-9 * Math.abs(peak[k])) ** 2));
  if (!Q) return makeRoom(grid, clear, 0.01);
  const steps = sizes.map((size, k) => 1e-6 * size + 1e-3 * Math.sqrt(Q[k][k] * seconds) || 1e-9);
  const A = jacobianAt(drift, peak, steps);
  const { covariance } = constantTransition(
    { F: scale(A, -1), l: zeros(Q.length), Q },
    Math.min(seconds, MOST_TURN / rateOf(A)),
  );
  return makeRoom(grid, add(covariance, clear), 0.01);
}

/** The share of a kick of noise across which the drift's bend is measured: near enough to stay within the density. */
const BEND_PROBE = 0.25;

/** The longest substeps of the two ways to split. */
export interface SplittingSteps {
  readonly strang: number;
  readonly simpson: number;
}

const sizeOf = (a: Matrix): number => (isFiniteMatrix(a) ? Math.hypot(...a.flat()) : 0);

/**
 * The substeps at which splitting errs by about `tolerance`, relative to the narrowest feature, over `seconds`.
 *
 * Strang's integrates the noise by the trapezoidal rule. Where the drift has the Jacobian A, and LX = AX + XAᵀ, that leaves
 * (h²/12)(Φ LQ Φᵀ - LQ) in the covariance. Simpson's leaves (h⁴/2880)(Φ L³Q Φᵀ - L³Q), and the third cumulant grows by (h²/12) f″[r, r] r r
 * too fast, for noise r; a third cumulant changes a density a third as much as a covariance does.
 * These are averaged over states that the density reaches.
 */
export function splittingSteps(
  grid: Grid,
  flow: Flow,
  Q: Matrix,
  t: number,
  seconds: number,
  tolerance: number,
): SplittingSteps {
  const size = Q.length;
  const grain = sandwich(grid.lattice.basis, survey(grid.masses, grid.lattice).grain);
  const root = covarianceRoot(scale(Q, seconds));
  const places = probes(grid, PROBES).map((place, i) => plus(place, column(root, (i >> 1) % size), i % 2 ? 0.5 : -0.5));
  const steps = cholesky(thicken(add(grain, Q, seconds), places[0]));
  const dual = invert(steps);
  const drift = velocities(flow, t);
  // In coordinates where the narrowest feature is round, so that the units of the states drop out.
  const noise = sandwich(dual, Q);
  const local = places.map((place, i) => {
    const A = scale(multiply(dual, derivative(drift, place, scale(steps, 0.1))), 10);
    const rate = rateOf(A);
    // The linearisation says nothing beyond a few of its own time constants.
    const horizon = Math.min(seconds, 2 / rate);
    const { matrix, covariance } = constantTransition({ F: A, l: zeros(size), Q: noise }, horizon);
    const result = add(sandwich(matrix, sandwich(dual, grain)), covariance);
    const whitening = invert(cholesky(thicken(result, zeros(size))));
    const L = (X: Matrix): Matrix => add(multiply(A, X), transpose(multiply(A, X)));
    const left = (X: Matrix): number => sizeOf(sandwich(whitening, add(sandwich(matrix, X), X, -1)));
    // A kick r of all the noise over the span, with other signs at each place.
    const kick = apply(
      root,
      tabulate(size, (k) => ((i >> (k % 3)) & 1 ? -1 : 1)),
    );
    const driftAt = (side: number): Vector => mapOne(drift, plus(place, kick, side * BEND_PROBE));
    const lengthOf = (v: Vector): number => Math.hypot(...apply(whitening, apply(dual, v)));
    const bend = lengthOf(plus(plus(driftAt(1), driftAt(-1)), driftAt(0), -2)) / (seconds * BEND_PROBE ** 2);
    // The noise renews the variance at the rate |r|² / seconds, and a skew is forgotten half again as fast.
    const skew = (bend * Math.min((horizon * lengthOf(kick) ** 2) / seconds, 2 / 3)) / 36;
    return { rate, second: left(L(noise)) / 12, fourth: left(L(L(L(noise)))) / 2880, skew };
  });
  const mean = (figure: keyof (typeof local)[number]): number => sum(local.map((found) => found[figure])) / PROBES;
  const longest = MOST_TURN / mean('rate');
  return {
    strang: Math.min(Math.sqrt(tolerance / mean('second')), longest),
    simpson: Math.min((tolerance / mean('fourth')) ** (1 / 4), Math.sqrt(tolerance / mean('skew')), 2 * longest),
  };
}
