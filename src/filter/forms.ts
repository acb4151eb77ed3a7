import type { CloudDensity } from '../cloud/density.js';
import { cloudForm } from '../cloud/form.js';
import type { SampleOptions } from '../cloud/settings.js';
import type { StateMoments } from '../density/answers.js';
import type { Form } from '../density/form.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { gaussianForm, isGaussianPrior } from '../gaussian/form.js';
import type { GridDensity } from '../grid/density.js';
import { gridForm } from '../grid/form.js';
import { gridSettings, type GridSettings } from '../grid/lattice/settings.js';
import type { Distribution } from '../models/distributions/distribution.js';
import type { Space } from '../models/state/space.js';

/** What a filter believes about the state. */
export type Density = GridDensity | CloudDensity;

/** A density in any form, for a filter that may hold a Gaussian. */
export type AnyDensity = Density | GaussianDensity;

/** What the forms work within. Each reads its own part. */
export interface FormSettings {
  readonly grid: GridSettings;
  readonly samples: Required<SampleOptions>;
}

const FORMS = { gaussian: gaussianForm, grid: gridForm, cloud: cloudForm };

/** The one place where a filter tells the forms of density apart. */
export const formOf = ({ kind }: Pick<AnyDensity, 'kind'>): Form<AnyDensity, FormSettings> => FORMS[kind];

/** The form in which to hold a prior: the wanted one, unless that is Gaussian and the prior is not. */
export const kindFor = (
  prior: Distribution,
  space: Space,
  wanted: AnyDensity['kind'],
  otherwise: Density['kind'],
): AnyDensity['kind'] => (wanted === 'gaussian' && !isGaussianPrior(prior, space) ? otherwise : wanted);

export const momentsOf = (density: AnyDensity): StateMoments => ({
  mean: density.mean(),
  covariance: density.covariance(),
});

/** Any density on a grid of its own, for looking at it: samples are smoothed. */
export const asGrid = (density: AnyDensity): GridDensity =>
  density.kind === 'gaussian'
    ? gridForm.fromPrior(density.distribution, density, { grid: gridSettings(density.states) }).density
    : density.kind === 'cloud'
      ? density.smoothed()
      : density;
