import { sampleGrid, smoothOntoGrid } from '../cloud/convert.js';
import { CloudDensity } from '../cloud/density.js';
import { evenDraws } from '../cloud/draws.js';
import { cloudForm } from '../cloud/form.js';
import { samplePrior } from '../cloud/from-prior.js';
import type { SampleOptions } from '../cloud/settings.js';
import type { ConditionalDensity } from '../conditional/density.js';
import { conditionalForm } from '../conditional/form.js';
import { griddedStates } from '../conditional/from-prior.js';
import type { Computed, Form } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { gaussianForm, isGaussianPrior } from '../gaussian/form.js';
import { asDensity } from '../grid/as-density.js';
import type { GridDensity } from '../grid/density.js';
import { gridForm } from '../grid/form.js';
import { type GridSettings, gridSettings } from '../grid/lattice/settings.js';
import type { Random } from '../math/random.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { normal } from '../models/distributions/gaussian.js';
import type { Space } from '../models/state/space.js';

/** What a filter believes about the state. */
export type Density = GridDensity | CloudDensity;

/** A density in any form, for a filter whose form may change. */
export type AnyDensity = Density | GaussianDensity | ConditionalDensity;

/** What the forms work within. Each reads its own part. */
export interface FormSettings {
  readonly grid: GridSettings;
  readonly samples: Required<SampleOptions>;
}

const FORMS = { gaussian: gaussianForm, conditional: conditionalForm, grid: gridForm, cloud: cloudForm };

/** The one place where a filter tells the forms of density apart. */
export const formOf = ({ kind }: Pick<AnyDensity, 'kind'>): Form<AnyDensity, FormSettings> => FORMS[kind];

/** The form in which to hold a prior: the wanted one, if that can hold it. */
export const kindFor = (
  prior: Distribution,
  space: Space,
  wanted: AnyDensity['kind'],
  otherwise: Density['kind'],
): AnyDensity['kind'] =>
  (wanted === 'gaussian' && !isGaussianPrior(prior, space)) ||
  (wanted === 'conditional' && !griddedStates(prior, space))
    ? otherwise
    : wanted;

/** The density's own distribution, if it is a plain Gaussian. */
function plainGaussian(density: AnyDensity): Distribution | undefined {
  const isPlain = density.kind === 'gaussian' || (density.kind === 'conditional' && density.cells.masses.length === 1);
  return isPlain ? normal(density.mean(), density.covariance()) : undefined;
}

/** Any density as samples. */
export function asCloud(density: AnyDensity, count: number, random: Random): CloudDensity {
  if (density.kind === 'cloud') return density;
  if (density.kind === 'conditional') return density.toSamples(count, random);
  return new CloudDensity(
    density,
    density.kind === 'grid'
      ? sampleGrid(density, count, random)
      : samplePrior(density.distribution, count, evenDraws(count, random), random),
  );
}

/** Any density on a grid. Samples are smoothed. */
export function asGrid(density: AnyDensity, grid = gridSettings(density.states)): Computed<GridDensity> {
  const prior = plainGaussian(density);
  if (prior) return gridForm.fromPrior(prior, density, { grid });
  const points = density.kind === 'conditional' ? density.marginal(density.states) : (density as Density);
  if (points.kind === 'grid') return { density: points, losses: NO_LOSSES };
  return asDensity(density, smoothOntoGrid(points, density.periods, grid), grid);
}
