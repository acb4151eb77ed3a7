/** From any form down to the linearized one. */
import { isOneGaussian } from '../continuous/convert.js';
import { momentsOf } from '../density/answers.js';
import type { LineRule } from '../forms/linearized/chain.js';
import { linearizedAt, normalOf } from '../forms/linearized/density.js';
import { whitenRows } from '../math/flat.js';
import { range, sum, zeros } from '../math/matrix.js';
import { difference } from '../math/periodic.js';
import { seededRandom } from '../math/random.js';
import { asCloud } from './convert.js';
import { healthOfStep } from './estimate.js';
import type { AnyDensity } from './forms.js';
import { type AnyStep, withNormalizedForm } from './step.js';

/** So many draws show a skew of a tenth, since they are evenly spread or are the density's own points. */
const SHAPE_DRAWS = 4096;

/**
 * How far a Gaussian with a density's moments may come to be off, in standard deviations. In standard coordinates z, measurements that pin
 * the state down move its mean by about E[z |z|²] / 2, and a shift changes its width by a quarter of the excess kurtosis.
 */
export function shapeError(density: AnyDensity): number {
  if (density.kind !== 'mixture' && isOneGaussian(density)) return 0;
  const { mean, covariance } = momentsOf(density);
  const size = mean.length;
  const { root } = normalOf({ mean, covariance });
  // An axis with no width has no shape.
  const axes = range(size).filter((k) => root[k * size + k] ** 2 > 1e-10 * covariance[k][k] + 1e-100);
  const { positions, masses } = asCloud(density, SHAPE_DRAWS, seededRandom(0));
  const total = sum(masses);
  const thirds = zeros(size);
  const fourths = zeros(size);
  masses.forEach((mass, p) => {
    const offset = difference(Array.from(positions.subarray(p * size, (p + 1) * size)), mean, density.periods);
    const standard = whitenRows(offset, root, size);
    // What is taken off has no effect on average, and lessens the sampling error.
    const excess = axes.reduce((squares, k) => squares + standard[k] ** 2, -axes.length - 2);
    for (const k of axes) {
      thirds[k] += (mass / total) * standard[k] * excess;
      fourths[k] += (mass / total) * (standard[k] ** 4 - 6 * standard[k] ** 2 + 3);
    }
  });
  return Math.max(...thirds.map((third) => Math.abs(third) / 2), ...fourths.map((fourth) => Math.abs(fourth) / 4));
}

/** The step in the linearized form, with the error so far and that of the change on record. */
export function asLinearized(step: AnyStep, rule: LineRule, shape = shapeError(step.density)): AnyStep {
  const error = Math.max(shape, healthOfStep(step).error ?? 0);
  const changed = withNormalizedForm(step, (density) =>
    linearizedAt(density, normalOf(momentsOf(density)), rule, error),
  );
  return changed.watched ? { ...changed, watched: undefined } : changed;
}
