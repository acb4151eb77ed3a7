import { CONTINUOUS_FORMS } from './continuous/forms.js';
import type { AnyDensity, AnyForm } from './forms.js';
import { mixtureForm } from './mixture/form.js';

export const FORMS: Record<AnyDensity['form'], AnyForm> = { ...CONTINUOUS_FORMS, mixture: mixtureForm };
