import type { ConditionalDensity } from '../conditional/density.js';
import { CONTINUOUS_FORMS, type Density, formNameOf, type FormSettings } from '../continuous/forms.js';
import type { Form } from '../density/form.js';
import type { GaussianDensity } from '../gaussian/density.js';
import type { MixtureDensity } from '../mixture/density.js';
import { mixtureForm } from '../mixture/form.js';

/** A density in any form, for a filter whose form may change. */
export type AnyDensity = Density | GaussianDensity | ConditionalDensity | MixtureDensity;

/** A way to hold a density. `walled` is the grid for states with bounds, whose densities are of the kind `grid`. `linearized` is a Gaussian
 * for a model that is not linear, of the kind `gaussian`. */
export type FormName = 'gaussian' | 'linearized' | 'conditional' | 'grid' | 'walled' | 'cloud' | 'mixture';

export const FORMS: Record<FormName, Form<AnyDensity, FormSettings>> = { ...CONTINUOUS_FORMS, mixture: mixtureForm };

export const nameOfForm = (density: AnyDensity): FormName =>
  density.kind === 'mixture' ? density.kind : formNameOf(density);

export const formOf = (density: AnyDensity): Form<AnyDensity, FormSettings> => FORMS[nameOfForm(density)];
