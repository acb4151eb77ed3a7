import type { CloudDensity } from '../forms/cloud/density.js';
import { cloudForm } from '../forms/cloud/form.js';
import type { SampleOptions } from '../forms/cloud/settings.js';
import type { ConditionalDensity } from '../forms/conditional/density.js';
import { conditionalForm } from '../forms/conditional/form.js';
import type { Form } from '../density/form.js';
import type { GaussianDensity } from '../forms/gaussian/density.js';
import { gaussianForm } from '../forms/gaussian/points.js';
import type { GridDensity } from '../forms/grid/density.js';
import { gridForm } from '../forms/grid/form.js';
import type { GridSettings } from '../forms/grid/lattice/settings.js';
import { linearizedForm } from '../forms/linearized/form.js';
import type { Model } from '../forms/linearized/stored.js';
import { boundedForm } from '../forms/bounded/form.js';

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
  walled: boundedForm,
  cloud: cloudForm,
};

export const continuousFormOf = (density: ContinuousDensity): Form<ContinuousDensity, FormSettings> =>
  CONTINUOUS_FORMS[density.form];
