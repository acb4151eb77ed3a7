import { CONTINUOUS_FORMS } from '../continuous/forms.js';
import { mixtureForm } from '../forms/mixture/form.js';
import type { AnyForm, FormName } from './forms.js';

export const FORMS: Record<FormName, AnyForm> = { ...CONTINUOUS_FORMS, mixture: mixtureForm };
