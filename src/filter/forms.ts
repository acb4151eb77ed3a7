import type { CloudDensity } from '../cloud/density.js';
import { cloudForm } from '../cloud/form.js';
import type { SampleOptions } from '../cloud/settings.js';
import type { Form } from '../density/form.js';
import type { GridDensity } from '../grid/density.js';
import { gridForm } from '../grid/form.js';
import type { GridSettings } from '../grid/lattice/settings.js';

/** What a filter believes about the state. */
export type Density = GridDensity | CloudDensity;

/** What the forms work within. Each reads its own part. */
export interface FormSettings {
  readonly grid: GridSettings;
  readonly samples: Required<SampleOptions>;
}

const FORMS = { grid: gridForm, cloud: cloudForm };

/** The one place where a filter tells the forms of density apart. */
export const formOf = ({ kind }: Pick<Density, 'kind'>): Form<Density, FormSettings> => FORMS[kind];
