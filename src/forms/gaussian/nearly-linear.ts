import type { StateMoments } from '../../density/answers.js';
import type { Updated } from '../../density/form.js';
import {
  add,
  apply,
  column,
  dot,
  eigen,
  gram,
  identity,
  invert,
  type Matrix,
  minus,
  multiply,
  plus,
  safeCholesky,
  sandwich,
  scale,
  trace,
  transpose,
  type Vector,
  zeros,
} from '../../math/matrix.js';
import { regress, type Regression } from '../../math/regression.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import type { GaussianDensity } from './density.js';
import { kalmanUpdate } from './update.js';

type Rooted = Pick<GaussianDensity, 'centre' | 'root'>;

/** The residuals of a measurement around a Gaussian. Undefined unless its noise is added. */
export function regressionOf({ centre, root }: Rooted, { additive, size }: Likelihood): Regression | undefined {
  return additive && regress((points, count, out) => additive.residuals(points, count, out, true), size, centre, root);
}

export const innovationCovariance = ({ slopes, scatter }: Regression, noise: StateMoments): Matrix =>
  add(add(gram(slopes), scatter), noise.covariance);

/** A Gaussian over the standard coordinates of `outer`, in the coordinates that `outer` itself is over. */
const within = (outer: Rooted, { centre, root }: Rooted): Rooted => ({
  centre: plus(outer.centre, apply(outer.root, centre)),
  root: multiply(outer.root, root),
});

/**
 * The posterior of the line, with what the sensor's second derivatives add to its mean and covariance, to first order. Without
 * this a bearing seems to tell of the range, a little at every step. All is in the coordinates that the line was fitted in.
 */
function bentBy({ value, slopes, scatter, hessians }: Regression, noise: StateMoments, posterior: Rooted): Rooted {
  const [{ centre, root }, precision] = [posterior, invert(add(noise.covariance, scatter))];
  const pulls = apply(precision, minus(plus(value, apply(slopes, centre)), noise.mean));
  const gradients = multiply(precision, multiply(slopes, root));
  const bends = hessians.map((hessian) => sandwich(transpose(root), hessian));
  const shift = bends.reduce((total, bend, i) => minus(total, apply(bend, gradients[i])), zeros(centre.length));
  const change = bends.map((bend, i) => scale(bend, pulls[i])).reduce((a, b) => add(a, b));
  // The first order says nothing of a large change.
  const lower = trace(gram(change)) + dot(shift, shift) < 0.25 && safeCholesky(add(identity(centre.length), change), 0);
  return lower ? within(posterior, { centre: shift, root: transpose(invert(lower)) }) : posterior;
}

/** The direction in which a narrower prediction would find the sensor much straighter. */
export interface Bend {
  /** One standard deviation of the prediction. */
  readonly direction: Vector;
  /** Of the posterior along it, in that unit, from the prediction's mean. */
  readonly mean: number;
}

export interface NearlyLinearUpdate extends Updated<GaussianDensity> {
  /** An estimate of the Kullback-Leibler divergence from the true posterior. */
  readonly misfit: number;
  /** Absent if the posterior may have a second mode, or did not settle. */
  readonly bend?: () => Bend;
}

/** A sensor that bends by more than this share of the innovation's variance may give the posterior a second mode. */
const MOST_BENT = 0.1;
const [NEGLIGIBLE, MOST_PASSES] = [1e-5, 8];

/** The Kalman update with the sensor's regression line, which is fitted again around the posterior until that stays. */
export function updateNearlyLinear(density: GaussianDensity, likelihood: Likelihood): NearlyLinearUpdate | undefined {
  const { gaussian: noise, logDensities } = likelihood.additive?.noise ?? {};
  const first = noise && logDensities && regressionOf(density, likelihood);
  if (!first || !noise) return undefined;
  const [size, precision] = [density.centre.length, invert(noise.covariance)];
  const bent = trace(multiply(invert(innovationCovariance(first, noise)), first.scatter));
  // All is done in the prediction's standard coordinates, where even a singular one has volume.
  const standard = density.with(zeros(size), identity(size));
  for (let [around, line, pass] = [standard, first as Regression | undefined, 1]; line; pass++) {
    const whitening = invert(around.root);
    const matrix = multiply(line.slopes, whitening);
    const found = kalmanUpdate(standard, {
      value: minus(line.value, apply(matrix, around.centre)),
      matrix,
      noise: { mean: noise.mean, covariance: add(noise.covariance, line.scatter) },
    });
    if (!found) break;
    const moved = apply(whitening, minus(found.density.centre, around.centre));
    // Away from where a line was fitted, its error grows as the square of the distance.
    const misfit = (trace(multiply(precision, line.scatter)) / 2) * (1 + dot(moved, moved) ** 2 / 2);
    const hasSettled = misfit < NEGLIGIBLE || (pass > 1 && dot(moved, moved) < 0.25);
    if (hasSettled || pass === MOST_PASSES) {
      const posterior =
        pass === 1
          ? found.density
          : within(around, bentBy(line, noise, { centre: moved, root: multiply(whitening, found.density.root) }));
      const [{ centre, root }, { hessians }] = [within(density, posterior), line];
      const updated = { ...found, density: density.with(centre, root) };
      if (bent > MOST_BENT || !hasSettled) return { ...updated, misfit: Math.max(misfit, bent, hasSettled ? 0 : 1) };
      const bend = (): Bend => {
        const bends = hessians.map((own, i) => scale(gram(own), precision[i][i])).reduce((a, b) => add(a, b));
        const axis = column(eigen(sandwich(around.root, bends)).vectors, size - 1);
        return { direction: apply(density.root, axis), mean: dot(axis, posterior.centre) };
      };
      return { ...updated, misfit, bend };
    }
    [around, line] = [found.density, regressionOf(within(density, found.density), likelihood)];
  }
  return undefined;
}
