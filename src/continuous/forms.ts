import type { CloudDensity } from '../cloud/density.js';
import { cloudForm } from '../cloud/form.js';
import type { SampleOptions } from '../cloud/settings.js';
import type { ConditionalDensity } from '../conditional/density.js';
import { conditionalForm } from '../conditional/form.js';
import type { Computed, Form } from '../density/form.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { gaussianForm } from '../gaussian/form.js';
import type { GridDensity } from '../grid/density.js';
import { gridForm } from '../grid/form.js';
import type { GridSettings } from '../grid/lattice/settings.js';
import { LinearizedDensity } from '../linearized/density.js';
import { linearizedForm } from '../linearized/form.js';
import type { Model } from '../linearized/stored.js';
import type { Distribution } from '../models/distributions/distribution.js';
import type { Space } from '../models/state/space.js';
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
  /** The forms that the filter may hold its density in, cheapest first. */
  readonly forms?: readonly string[];
  /** The error to stay within, if one was asked for. */
  readonly accuracy?: number;
  /** For a checkpoint to find its functions in. */
  readonly model?: Model;
}

export type ContinuousForm = 'gaussian' | 'linearized' | 'conditional' | 'grid' | 'walled' | 'cloud';

export const CONTINUOUS_FORMS: Record<ContinuousForm, Form<ContinuousDensity, FormSettings>> = {
  gaussian: gaussianForm,
  linearized: linearizedForm,
  conditional: conditionalForm,
  grid: gridForm,
  walled: walledForm,
  cloud: cloudForm,
};

/** To users, a grid with walls is of the kind `grid` and a linearized density of the kind `gaussian`, but each has a form of its own. */
export const formNameOf = (density: ContinuousDensity): ContinuousForm =>
  density instanceof WalledDensity ? 'walled' : density instanceof LinearizedDensity ? 'linearized' : density.kind;

export const continuousFormOf = (density: ContinuousDensity): Form<ContinuousDensity, FormSettings> =>
  CONTINUOUS_FORMS[formNameOf(density)];

/** A prior in the first of some forms that can hold it. A grid holds any, but for walls. */
export function holdIn<D>(
  forms: readonly Form<D, FormSettings>[],
  prior: Distribution,
  space: Space,
  settings: FormSettings,
): Computed<D> {
  const form = forms.find(({ canHold }) => canHold(prior, space));
  if (form) return form.fromPrior(prior, space, settings);
  throw new RangeError(
    space.walls
      ? `A grid with walls has at most ${MOST_WALLED_STATES} states, and none periodic. Use samples: scheme auto or particle.`
      : 'None of the forms that the filter was given can hold this prior. Add grid or cloud to them.',
  );
}
