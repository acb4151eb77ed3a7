import { covarianceRoot, thicken } from '../../math/covariance.js';
import { constantTransition, rateOf } from '../../math/linear-transition.js';
import {
  add,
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
  transpose,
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

/**
 * The substep at which Strang splitting errs by about `tolerance`, relative to the narrowest feature, over `seconds`.
 *
 * Splitting integrates the noise by the trapezoidal rule. Where the drift has the Jacobian A, and L = AQ + QAᵀ, that
 * leaves (h²/12)(ΦLΦᵀ - L) in the covariance. This is averaged over states that the density reaches.
 */
export function splittingStep(
  grid: Grid,
  flow: Flow,
  Q: Matrix,
  t: number,
  seconds: number,
  tolerance: number,
): number {
  const size = Q.length;
  const grain = sandwich(grid.lattice.basis, survey(grid.masses, grid.lattice).grain);
  const root = covarianceRoot(scale(Q, seconds));
  const places = probes(grid, PROBES).map((place, i) => plus(place, column(root, (i >> 1) % size), i % 2 ? 0.5 : -0.5));
  const steps = cholesky(thicken(add(grain, Q, seconds), places[0]));
  const dual = invert(steps);
  const drift = velocities(flow, t);
  const local = places.map((place) => {
    // In coordinates where the narrowest feature is round, so that the units of the states drop out.
    const A = scale(multiply(dual, derivative(drift, place, scale(steps, 0.1))), 10);
    const rate = rateOf(A);
    // The linearisation says nothing beyond a few of its own time constants.
    const horizon = Math.min(seconds, 2 / rate);
    const noise = sandwich(dual, Q);
    const { matrix, covariance } = constantTransition({ F: A, l: zeros(size), Q: noise }, horizon);
    const L = add(multiply(A, noise), transpose(multiply(A, noise)));
    const result = add(sandwich(matrix, sandwich(dual, grain)), covariance);
    const relative = sandwich(invert(cholesky(thicken(result, zeros(size)))), add(sandwich(matrix, L), L, -1));
    return { rate, error: isFiniteMatrix(relative) ? Math.hypot(...relative.flat()) / 12 : 0 };
  });
  const [error, rate] = [local.map((found) => found.error), local.map((found) => found.rate)].map(
    (values) => sum(values) / PROBES,
  );
  return Math.min(Math.sqrt(tolerance / error), MOST_TURN / rate);
}
