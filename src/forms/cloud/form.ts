import type { Form } from '../../density/form.js';
import { NO_LOSSES } from '../../density/health.js';
import { seededRandom } from '../../math/random.js';
import type { Distribution } from '../../models/distributions/distribution.js';
import { sampleWithin, type Bounds } from '../../models/state/bounds.js';
import { effectiveSize } from './cloud.js';
import { CloudDensity } from './density.js';
import { evenDraws, independentDraws } from './draws.js';
import { samplePrior } from './from-prior.js';
import type { SampleOptions } from './settings.js';
import { cloudConflict, divergence, weighCloud } from './update.js';

const TOO_FEW = 'The estimate may be off: the samples are too few. Raise samples.count (--points).';
const COLLAPSED = 'The mass has collapsed onto a few samples. Raise samples.count (--points), or use a grid scheme.';

const confinedTo = (bounds: Bounds, prior: Distribution): Distribution => ({
  dimension: prior.dimension,
  peak: Infinity,
  marginal: () => undefined,
  sample: (random) => sampleWithin(prior, bounds, random),
});

export const cloudForm: Form<CloudDensity, { readonly samples: Required<SampleOptions> }> = {
  canHold: () => true,
  fromPrior(given, space, { samples: { count, seed, spread } }) {
    const prior = space.bounds ? confinedTo(space.bounds, given) : given;
    // The last key sets this stream apart from those of the steps, and from a simulation with the same seed.
    const random = seededRandom(seed, -1);
    const draws = spread === 'even' ? evenDraws(count, random) : independentDraws(random);
    return { density: new CloudDensity(space, samplePrior(prior, count, draws, random)), losses: NO_LOSSES };
  },
  update(prediction, likelihood) {
    const found = weighCloud(prediction, likelihood);
    if (!found) return undefined;
    const { cloud, logEvidence } = found;
    return {
      density: prediction.withCloud(cloud),
      losses: { massLost: 1 / effectiveSize(cloud.masses) },
      logEvidence,
      conflict: (peak) => cloudConflict(prediction, prediction.periods, cloud, peak - logEvidence),
      descent: () => 2 * divergence(cloud.masses, prediction.masses),
    };
  },
  // A Gaussian leaves a few samples beyond this, which are still enough to go on from.
  reach: ({ masses }) => Math.sqrt(2 * Math.log(Math.max(masses.length / 8, 8))),
  assess({ density }) {
    const samples = density.masses.length;
    const effectiveSamples = density.effectiveSamples();
    const hasCollapsed = effectiveSamples < samples / 10;
    // A mean errs by one over the root of their number, and the worst of a few moments by somewhat more.
    const size = Math.sqrt(2 / effectiveSamples);
    return {
      figures: { form: 'cloud', samples, effectiveSamples },
      errors: [{ size, advice: hasCollapsed ? COLLAPSED : TOO_FEW }],
    };
  },
  size: ({ positions }) => positions.length,
  store: ({ positions, masses, logDensities }) => ({
    arrays: [positions, masses, ...(logDensities ? [logDensities] : [])],
  }),
  load: ({ arrays: [positions, masses, logDensities] }, space) =>
    new CloudDensity(space, { positions, masses, logDensities }),
};
