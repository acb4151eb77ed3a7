import type { Form } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { seededRandom } from '../math/random.js';
import { CloudDensity } from './density.js';
import { evenDraws, independentDraws } from './draws.js';
import { samplePrior } from './from-prior.js';
import type { SampleOptions } from './settings.js';
import { weighCloud } from './update.js';
import { whiten } from './whiten.js';

const COLLAPSED = 'The mass has collapsed onto a few samples. Raise samples.count (--points), or use a grid scheme.';

export const cloudForm: Form<CloudDensity, { readonly samples: Required<SampleOptions> }> = {
  fromPrior(prior, space, { samples: { count, seed, spread } }) {
    // The last key sets this stream apart from those of the steps, and from a simulation with the same seed.
    const random = seededRandom(seed, -1);
    const draws = spread === 'even' ? evenDraws(count, random) : independentDraws(random);
    return { density: new CloudDensity(space, samplePrior(prior, count, draws, random)), losses: NO_LOSSES };
  },
  update(prediction, likelihood) {
    const found = weighCloud(prediction, likelihood);
    return found && { density: prediction.withCloud(found.cloud), losses: NO_LOSSES, logEvidence: found.logEvidence };
  },
  conflict(prediction, { density, logEvidence }, peak) {
    // Samples have no height, so the prediction counts as Gaussian.
    const [{ points }, size] = [whiten(prediction, prediction.periods), prediction.states.length];
    return density.masses.reduce((least, mass, i) => {
      const misfit = 2 * (peak - logEvidence - Math.log(mass / prediction.masses[i]));
      return misfit < least
        ? Math.min(least, misfit + Math.hypot(...points.subarray(i * size, (i + 1) * size)) ** 2)
        : least;
    }, Infinity);
  },
  health({ density }) {
    const [samples, effectiveSamples] = [density.masses.length, density.effectiveSamples()];
    const hasCollapsed = effectiveSamples < Math.min(50, samples / 10);
    return { samples, effectiveSamples, ...(hasCollapsed && { warning: COLLAPSED }) };
  },
  store: ({ positions, masses, logDensities }) => ({
    arrays: [positions, masses, ...(logDensities ? [logDensities] : [])],
  }),
  load: ({ arrays: [positions, masses, logDensities] }, space) =>
    new CloudDensity(space, { positions, masses, logDensities }),
};
