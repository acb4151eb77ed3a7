import type { Grid } from '../grid/grid.js';
import { survey } from '../grid/survey.js';
import { covarianceRoot, thicken } from '../math/covariance.js';
import { add, cholesky, column, invert, isFiniteMatrix, type Matrix, multiply, plus, sandwich, scale, sum, trace, transpose, zeros } from '../math/matrix.js';
import { type Flow, velocities } from './flow.js';
import { constantTransition } from './linear-transition.js';
import { derivative, probes } from './push.js';

const PROBES = 8;
/** The most that the flow may turn or stretch in one substep, for the error estimate to hold. */
const MOST_TURN = 0.5;

/**
 * The substep at which Strang splitting errs by about `tolerance`, relative to the narrowest feature, over `seconds`.
 *
 * Splitting integrates the noise by the trapezoidal rule. Where the drift has the Jacobian A, and L = AQ + QAᵀ, that
 * leaves (h²/12)(ΦLΦᵀ - L) in the covariance. This is averaged over states that the density reaches.
 */
export function splittingStep(grid: Grid, flow: Flow, Q: Matrix, t: number, seconds: number, tolerance: number): number {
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
    const rate = Math.max(Math.abs(trace(A)), Math.sqrt(Math.abs(trace(multiply(A, A))) / 2));
    // The linearisation says nothing beyond a few of its own time constants.
    const horizon = Math.min(seconds, 2 / rate);
    const noise = sandwich(dual, Q);
    const { matrix, covariance } = constantTransition({ F: A, l: zeros(size), Q: noise }, horizon);
    const L = add(multiply(A, noise), transpose(multiply(A, noise)));
    const result = add(sandwich(matrix, sandwich(dual, grain)), covariance);
    const relative = sandwich(invert(cholesky(thicken(result, zeros(size)))), add(sandwich(matrix, L), L, -1));
    return { rate, error: isFiniteMatrix(relative) ? Math.hypot(...relative.flat()) / 12 : 0 };
  });
  const [error, rate] = [local.map((found) => found.error), local.map((found) => found.rate)].map((values) => sum(values) / PROBES);
  return Math.min(Math.sqrt(tolerance / error), MOST_TURN / rate);
}
