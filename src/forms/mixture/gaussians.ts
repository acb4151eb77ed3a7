import { asGaussians } from '../conditional/as-gaussians.js';
import { singleCell } from '../conditional/cells.js';
import { ConditionalDensity } from '../conditional/density.js';
import type { FormSettings } from '../../continuous/forms.js';
import type { StateMoments } from '../../density/answers.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { gaussianAt } from '../gaussian/points.js';
import { covarianceRoot } from '../../math/covariance.js';
import { identity } from '../../math/matrix.js';
import { wrapState } from '../../math/periodic.js';
import type { Space } from '../../models/state/space.js';
import type { Component } from './component.js';

/** The density with these moments. Only a conditional grid, here of one cell, can wrap a Gaussian round a period. */
export function gaussianOn(space: Space, { mean, covariance }: StateMoments): GaussianDensity | ConditionalDensity {
  const periodic = identity(mean.length).filter((_, k) => space.periods[k]);
  return periodic.length === 0
    ? gaussianAt(space, mean, covarianceRoot(covariance))
    : new ConditionalDensity(space, singleCell({ mean: wrapState(mean, space.periods), covariance }, periodic));
}

/** The divergence of Gaussians from a conditional grid that is the whole density. One that is a share of it is allowed more. */
const TOLERANCE = 5e-4;

/** A conditional grid as Gaussians, which unlike it can be merged with others. Any other component stays as it is. */
export function inGaussians<Own extends Component>(component: Own, share: number, { grid }: FormSettings): Own[] {
  const { density, weight, divergence = 0 } = component;
  if (density?.kind !== 'conditional') return [component];
  const fit = asGaussians(density, TOLERANCE / Math.sqrt(share), grid);
  return fit.gaussians.map((own) => ({
    ...component,
    weight: weight * own.weight,
    density: gaussianOn(density, own),
    divergence: divergence + fit.divergence,
  }));
}
