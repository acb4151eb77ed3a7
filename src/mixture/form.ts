import * as io from 'io-ts';
import {
  CONTINUOUS_FORMS,
  continuousFormOf,
  formNameOf,
  type FormSettings,
  holdContinuous,
} from '../continuous/forms.js';
import type { Computed, Form } from '../density/form.js';
import { CUT_SHORT, NO_LOSSES } from '../density/health.js';
import { latticeHealth } from '../grid/health.js';
import { sum } from '../math/matrix.js';
import { splitPrior } from '../models/distributions/categorical.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { continuousPart, type Space } from '../models/state/space.js';
import { memoize } from '../support/memoize.js';
import { divergenceOf } from './component.js';
import { MixtureDensity } from './density.js';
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

/** That of a Gaussian whose mean is off by a fifth of a standard deviation. */
const MOST_DIVERGENCE = 0.2 ** 2 / 2;
const TOO_FEW =
  'The estimate may be off: a sum of Gaussians cannot hold this shape of density, or tails this far out. Check the prior and the noise levels.';

/** The mixture of the prior's parts. Those that are not Gaussian go on grids where there are few states. */
function fromPrior(prior: Distribution, space: Space, settings: FormSettings): Computed<MixtureDensity> {
  const [split, inner] = [splitPrior(prior), continuousPart(space)];
  if (String(split?.categories.labels) !== String(space.categories?.labels))
    throw new RangeError(
      `A new start must have the discrete state too, with the values ${space.categories?.labels.join(', ')}. Put categorical({ … }) last in it.`,
    );
  const hold = memoize((others: Distribution) =>
    holdContinuous(
      others,
      inner,
      settings,
      others.gaussian && !inner.periods.some(Boolean) ? 'gaussian' : 'conditional',
      inner.states.length > 4 ? 'cloud' : 'grid',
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
  fromPrior,
  update: updateMixture,
  // The Gaussian watch knows nothing of discrete states, so the density carries its own doubt.
  reach: () => Infinity,
  health({ density: { components, doubt }, losses }, settings) {
    const each = components.map(
      ({ density }) => density && continuousFormOf(density).health({ density, losses: NO_LOSSES }, settings),
    );
    const heavy = each.filter((_, i) => components[i].weight > 0.01);
    const resolution = Math.min(...heavy.map((own) => own?.resolution ?? 1), Number.MAX_VALUE);
    const health = latticeHealth(
      'mixture',
      sum(each.map((own) => own?.cells ?? own?.samples ?? 1)),
      resolution,
      losses,
      settings.grid,
    );
    const warning =
      health.warning ??
      heavy.find((own) => own?.warning)?.warning ??
      (doubt > 0.1 ? CUT_SHORT : undefined) ??
      (divergenceOf(components) > MOST_DIVERGENCE ? TOO_FEW : undefined);
    return warning === undefined ? health : { ...health, warning };
  },
  size: ({ components }) =>
    sum(components.map(({ density }) => 50 + (density ? continuousFormOf(density).size(density) : 0))),
  store({ components, doubt }) {
    const each = components.map(({ index, weight, divergence, density }) => {
      const { arrays = [], ...stored } = density ? continuousFormOf(density).store(density) : {};
      return {
        arrays,
        layout: { index, weight, divergence, count: arrays.length, form: density && formNameOf(density), stored },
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
