import type { Form } from '../../density/form.js';
import { type Assessment, NO_LOSSES } from '../../density/health.js';
import { covarianceRoot } from '../../math/covariance.js';
import { apply, flatten, plus, tabulate } from '../../math/matrix.js';
import { affineOf } from '../../models/dynamics/transition.js';
import { GaussianDensity, type ToPoints } from './density.js';
import { advanceGaussian } from './predict.js';
import { updateGaussian } from './update.js';

const EXACT: Assessment = { figures: { form: 'gaussian', cells: 1, resolution: 1, massLost: 0 }, errors: [] };

export const gaussianFormWith = (toPoints: ToPoints): Form<GaussianDensity, unknown> => ({
  // A Gaussian cannot go round a circle.
  canHold: (prior, { periods, bounds }) => prior.gaussian !== undefined && !periods.some(Boolean) && !bounds,
  fromPrior({ gaussian }, space) {
    if (!gaussian) throw new TypeError('The Gaussian form needs a Gaussian prior.');
    return {
      density: new GaussianDensity(space, gaussian.mean, covarianceRoot(gaussian.covariance), toPoints),
      losses: NO_LOSSES,
    };
  },
  update: updateGaussian,
  advance(density, transition) {
    const affine = affineOf(transition);
    if (!affine) return undefined;
    const { matrix, offset, covariance } = affine;
    return {
      density: advanceGaussian(density, plus(apply(matrix, density.centre), offset), matrix, covariance),
      losses: NO_LOSSES,
    };
  },
  reach: () => Infinity,
  assess: () => EXACT,
  size: ({ root }) => root.length * root.length,
  store: ({ centre, root }) => ({ arrays: [flatten([centre, ...root])] }),
  load({ arrays: [numbers] }, space) {
    const size = space.states.length;
    const [centre, ...root] = tabulate(size + 1, (i) => [...numbers.subarray(i * size, (i + 1) * size)]);
    return new GaussianDensity(space, centre, root, toPoints);
  },
});
