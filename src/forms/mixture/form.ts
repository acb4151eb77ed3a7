import * as io from 'io-ts';
import { CONTINUOUS_FORMS, type ContinuousForm, continuousFormOf, type FormSettings } from '../../continuous/forms.js';
import { type Computed, type Form, holdIn } from '../../density/form.js';
import { CUT_SHORT, NO_LOSSES } from '../../density/health.js';
import { assessLattice } from '../grid/health.js';
import { sum } from '../../math/matrix.js';
import { splitPrior } from '../../models/distributions/categorical.js';
import type { Distribution } from '../../models/distributions/distribution.js';
import { continuousPart, type Space } from '../../models/state/space.js';
import { memoize } from '../../support/memoize.js';
import { divergenceOf } from './component.js';
import { MixtureDensity } from './density.js';
import { hasFullGrids } from './merge.js';
import { updateMixture } from './update.js';

const layoutCodec = io.type({
  doubt: io.number,
  components: io.array(
    io.intersection([
      io.type({ index: io.number, weight: io.number, count: io.number }),
      io.partial({ divergence: io.number, form: io.keyof(CONTINUOUS_FORMS), stored: io.UnknownRecord }),
    ]),
  ),
});

const TOO_FEW =
  'The estimate may be off: a sum of Gaussians cannot hold this shape of density, or tails this far out. Check the prior and the noise levels.';

/** The mixture of the prior's parts. Those that are not Gaussian go on grids where there are few states. */
function fromPrior(prior: Distribution, space: Space, settings: FormSettings): Computed<MixtureDensity> {
  const [split, inner] = [splitPrior(prior), continuousPart(space)];
  if (String(split?.categories.labels) !== String(space.categories?.labels))
    throw new RangeError(
      `A new start must have the discrete state too, with the values ${space.categories?.labels.join(', ')}. Put categorical({ … }) last in it.`,
    );
  const forms: ContinuousForm[] = [
    'gaussian',
    'conditional',
    'walled',
    hasFullGrids(inner, settings) ? 'grid' : 'cloud',
  ];
  const hold = memoize((others: Distribution) =>
    holdIn(
      forms.map((name) => CONTINUOUS_FORMS[name]),
      others,
      inner,
      settings,
    ),
  );
  const parts =
    split?.parts ??
    (prior.components ?? [{ weight: 1, distribution: prior }]).map(({ weight, distribution }) => ({
      index: 0,
      weight,
      others: distribution,
    }));
  const components = parts.map(({ index, weight, others }, i) => ({
    index,
    weight,
    density: others && hold(others).density,
    origins: [i],
  }));
  return { density: new MixtureDensity(space, components), losses: NO_LOSSES };
}

export const mixtureForm: Form<MixtureDensity, FormSettings> = {
  canHold: () => true,
  fromPrior,
  update: updateMixture,
  // The Gaussian watch knows nothing of discrete states, so the density carries its own doubt.
  reach: () => Infinity,
  assess({ density: { components, doubt }, losses }, settings) {
    const each = components.map(
      ({ density }) => density && continuousFormOf(density).assess({ density, losses: NO_LOSSES }, settings),
    );
    const heavy = each.flatMap((assessment, i) => (assessment && components[i].weight > 0.01 ? assessment : []));
    const resolution = Math.min(
      ...heavy.map(({ figures }) => figures.resolution ?? 1),
      heavy.length > 0 ? Infinity : 1,
    );
    const cells = sum(each.map((assessment) => assessment?.figures.cells ?? assessment?.figures.samples ?? 1));
    const { figures, errors } = assessLattice('mixture', cells, resolution, losses, settings.grid);
    return {
      figures,
      errors: [
        // A sum of Gaussians has no cells to be too coarse.
        ...(cells > components.length || losses.massLost > 0 || (losses.resolution ?? 1) < 1 ? errors : []),
        ...heavy.flatMap((assessment) => assessment.errors),
        // A cut distorts the very moments that its cost is judged by, so the figure is given a margin.
        { size: 2 * doubt, advice: CUT_SHORT },
        // A Gaussian whose mean is off by e standard deviations has a divergence of e²/2.
        { size: Math.sqrt(2 * divergenceOf(components)), advice: TOO_FEW },
      ],
    };
  },
  size: ({ components }) =>
    sum(components.map(({ density }) => 50 + (density ? continuousFormOf(density).size(density) : 0))),
  store({ components, doubt }) {
    const each = components.map(({ index, weight, divergence, density }) => {
      const { arrays = [], ...stored } = density ? continuousFormOf(density).store(density) : {};
      return {
        arrays,
        layout: { index, weight, divergence, count: arrays.length, form: density?.form, stored },
      };
    });
    return {
      arrays: each.flatMap(({ arrays }) => arrays),
      layout: { doubt, components: each.map(({ layout }) => layout) },
    };
  },
  load({ arrays, layout }, space, settings) {
    if (!layoutCodec.is(layout)) throw new TypeError('A stored density with a discrete state has no layout.');
    const left = [...arrays];
    const components = layout.components.map(({ index, weight, divergence, count, form, stored }, i) => ({
      index,
      weight,
      divergence,
      density:
        form &&
        CONTINUOUS_FORMS[form].load({ ...stored, arrays: left.splice(0, count) }, continuousPart(space), settings),
      origins: [i],
    }));
    return new MixtureDensity(space, components, layout.doubt);
  },
};
