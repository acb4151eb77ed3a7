import type { CloudDensity } from '../cloud/density.js';
import { cloudForm } from '../cloud/form.js';
import type { SampleOptions } from '../cloud/settings.js';
import type { ConditionalDensity } from '../conditional/density.js';
import { conditionalForm } from '../conditional/form.js';
import { griddedStates } from '../conditional/from-prior.js';
import type { Computed, Form } from '../density/form.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { gaussianForm, isGaussianPrior } from '../gaussian/form.js';
import type { GridDensity } from '../grid/density.js';
import { gridForm } from '../grid/form.js';
import type { GridSettings } from '../grid/lattice/settings.js';
import type { Random } from '../math/random.js';
import type { Distribution } from '../models/distributions/distribution.js';
import type { Space } from '../models/state/space.js';
import { sampleWithin } from '../models/state/walls.js';
import { MOST_WALLED_STATES } from '../walled/box.js';
import { WalledDensity } from '../walled/density.js';
import { walledForm } from '../walled/form.js';

/** What a filter believes about the state. */
export type Density = GridDensity | CloudDensity;

/** A density of states that are all continuous. */
export type ContinuousDensity = Density | GaussianDensity | ConditionalDensity;

/** What the forms work within. Each reads its own part. */
export interface FormSettings {
  readonly grid: GridSettings;
  readonly samples: Required<SampleOptions>;
}

export const CONTINUOUS_FORMS = {
  gaussian: gaussianForm,
  conditional: conditionalForm,
  grid: gridForm,
  walled: walledForm,
  cloud: cloudForm,
};
export type ContinuousForm = keyof typeof CONTINUOUS_FORMS;

/** A grid with walls is of the kind `grid` to users, but has a form of its own. */
export const formNameOf = (density: ContinuousDensity): ContinuousForm =>
  density instanceof WalledDensity ? 'walled' : density.kind;

export const continuousFormOf = (density: ContinuousDensity): Form<ContinuousDensity, FormSettings> =>
  CONTINUOUS_FORMS[formNameOf(density)];

/** A prior in the wanted form, if that can hold it, and otherwise in the usual one. */
export function holdContinuous(
  prior: Distribution,
  space: Space,
  settings: FormSettings,
  wanted: ContinuousDensity['kind'],
  usual: Density['kind'],
): Computed<ContinuousDensity> {
  const { walls } = space;
  if (walls && usual === 'cloud') {
    const inside = {
      dimension: prior.dimension,
      peak: Infinity,
      marginal: () => undefined,
      sample: (random: Random) => sampleWithin(prior, walls, random),
    };
    return cloudForm.fromPrior(inside, space, settings);
  }
  if (walls && (prior.dimension > MOST_WALLED_STATES || space.periods.some(Boolean)))
    throw new RangeError(
      `A grid with walls has at most ${MOST_WALLED_STATES} states, and none periodic. Use samples: scheme auto or particle.`,
    );
  if (walls) return walledForm.fromPrior(prior, space, settings);
  const isUnfit =
    (wanted === 'gaussian' && !isGaussianPrior(prior, space)) ||
    (wanted === 'conditional' && !griddedStates(prior, space));
  return CONTINUOUS_FORMS[isUnfit ? usual : wanted].fromPrior(prior, space, settings);
}
