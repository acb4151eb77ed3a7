import type { Form } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { covarianceRoot } from '../math/covariance.js';
import { apply, flatten, plus, tabulate } from '../math/matrix.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { affineOf } from '../models/dynamics/transition.js';
import type { Space } from '../models/state/space.js';
import { GaussianDensity } from './density.js';
import { NotLinearError } from './not-linear.js';
import { advanceGaussian } from './predict.js';
import { updateGaussian } from './update.js';

/** Whether a prior can be held as it is. A Gaussian cannot go round a circle. */
export const isGaussianPrior = (prior: Distribution, { periods }: Space): boolean =>
  prior.gaussian !== undefined && !periods.some(Boolean);

export const gaussianForm: Form<GaussianDensity, unknown> = {
  fromPrior({ gaussian }, space) {
    if (!gaussian) throw new TypeError('The Gaussian form needs a Gaussian prior.');
    return {
      density: new GaussianDensity(space, gaussian.mean, covarianceRoot(gaussian.covariance)),
      losses: NO_LOSSES,
    };
  },
  update: updateGaussian,
  advance(density, transition) {
    const affine = affineOf(transition);
    if (!affine) throw new NotLinearError();
    const { matrix, offset, covariance } = affine;
    return {
      density: advanceGaussian(density, plus(apply(matrix, density.centre), offset), matrix, covariance),
      losses: NO_LOSSES,
    };
  },
  reach: () => Infinity,
  health: () => ({ form: 'gaussian', cells: 1, resolution: 1, massLost: 0 }),
  size: ({ root }) => root.length ** 2,
  store: ({ centre, root }) => ({ arrays: [flatten([centre, ...root])] }),
  load({ arrays: [numbers] }, space) {
    const size = space.states.length;
    const [centre, ...root] = tabulate(size + 1, (i) => [...numbers.subarray(i * size, (i + 1) * size)]);
    return new GaussianDensity(space, centre, root);
  },
};
