import type { CloudDensity } from '../cloud/density.js';
import type { ConditionalDensity } from '../conditional/density.js';
import { continuousAsCloud, continuousAsGrid } from '../continuous/convert.js';
import {
  CONTINUOUS_FORMS,
  type ContinuousForm,
  type Density,
  formNameOf,
  type FormSettings,
} from '../continuous/forms.js';
import type { Computed, Form } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import type { GaussianDensity } from '../gaussian/density.js';
import type { GridDensity } from '../grid/density.js';
import type { GridSettings } from '../grid/lattice/settings.js';
import type { Random } from '../math/random.js';
import type { MixtureDensity } from '../mixture/density.js';
import { mixtureForm } from '../mixture/form.js';

/** A density in any form, for a filter whose form may change. */
export type AnyDensity = Density | GaussianDensity | ConditionalDensity | MixtureDensity;

export const FORMS: Record<ContinuousForm | 'mixture', Form<AnyDensity, FormSettings>> = {
  ...CONTINUOUS_FORMS,
  mixture: mixtureForm,
};

export const nameOfForm = (density: AnyDensity): keyof typeof FORMS =>
  density.kind === 'mixture' ? density.kind : formNameOf(density);

/** The one place where a filter tells the forms of density apart. */
export const formOf = (density: AnyDensity): Form<AnyDensity, FormSettings> => FORMS[nameOfForm(density)];

/** Any density as samples. */
export const asCloud = (density: AnyDensity, count: number, random: Random): CloudDensity =>
  density.kind === 'mixture' ? density.toSamples(count, random) : continuousAsCloud(density, count, random);

/** Any density on a grid. Samples are smoothed, and each value of a discrete state is a narrow bar. */
export const asGrid = (density: AnyDensity, grid?: GridSettings): Computed<GridDensity> =>
  density.kind === 'mixture' ? { density: density.toGrid(), losses: NO_LOSSES } : continuousAsGrid(density, grid);
