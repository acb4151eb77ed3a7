import { covarianceRoot, isSingular, thicken } from '../../math/covariance.js';
import type { LogFunction } from '../../math/log-function.js';
import { apply, type Matrix, plus, select, type Vector, zeros, identity, scale } from '../../math/matrix.js';
import { standardNormal } from '../../math/random.js';
import { options } from '../../support/arguments.js';
import { once } from '../../support/memoize.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import { type Distribution, namedVector, type NamesIn, type PerAxis, withAnyAxes } from './distribution.js';
import { ellipsoid } from './ellipsoid.js';

/** For a covariance that is not singular. */
export function normalLogDensity(mean: Vector, covariance: Matrix): { logDensities: LogFunction; peak: number } {
  const { quadratic, logVolume } = ellipsoid(mean, covariance);
  const peak = -logVolume - (mean.length * Math.log(2 * Math.PI)) / 2;
  return { logDensities: quadratic(-0.5, peak), peak };
}

/** For a mean and a covariance that are already checked. A model may make one at every step, of which a Kalman filter reads only those, so the rest waits. */
export function normal(mean: Vector, covariance: Matrix, names?: readonly string[]): Distribution {
  const density = once(() => {
    const singular = isSingular(covariance);
    const { logDensities, peak } = normalLogDensity(mean, singular ? thicken(covariance, mean) : covariance);
    return { logDensities: singular ? undefined : logDensities, peak };
  });
  const root = once(() => covarianceRoot(covariance));
  return {
    dimension: mean.length,
    names,
    sample: (random) =>
      plus(
        mean,
        apply(
          root(),
          mean.map(() => standardNormal(random)),
        ),
      ),
    get logDensities() {
      return density().logDensities;
    },
    get peak() {
      return density().peak;
    },
    marginal: (axes) =>
      normal(
        axes.map((k) => mean[k]),
        select(covariance, axes),
      ),
    gaussian: { mean, covariance },
  };
}

/**
 * The Gaussian distribution. The mean is zero unless given. A prior's covariance may be singular.
 *
 * @example
 * gaussian({ mean: { x: 0, v: 10 }, covariance: [25, 4] }); // a prior, which names the states
 * gaussian({ covariance: [[9, 1], [1, 4]] }); // the noise of a sensor with two fields
 */
export function gaussian<Mean extends number | PerAxis<number> = PerAxis<number>>(settings: {
  readonly mean?: Mean;
  readonly covariance: Covariance;
}): Distribution<NamesIn<Mean>> {
  options('gaussian', settings, ['mean', 'covariance']);
  const mean = settings.mean === undefined ? undefined : namedVector('gaussian: mean', settings.mean);
  const covariance = covarianceMatrix('gaussian: covariance', settings.covariance, mean?.values.length);
  const made = normal(mean?.values ?? zeros(covariance.length), covariance, mean?.names);
  return mean || typeof settings.covariance !== 'number'
    ? made
    : withAnyAxes(made, (axes) => normal(zeros(axes), scale(identity(axes), covariance[0][0])));
}
