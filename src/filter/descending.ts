/** From any form down to the linearized one. */
import { isOneGaussian } from '../continuous/convert.js';
import type { ContinuousDensity } from '../continuous/forms.js';
import { momentsOf } from '../density/answers.js';
import type { LineRule } from '../linearized/chain.js';
import { linearizedAt, normalOf } from '../linearized/density.js';
import { whiten } from '../math/flat.js';
import { sum, zeros } from '../math/matrix.js';
import { difference } from '../math/periodic.js';
import { seededRandom } from '../math/random.js';
import { asCloud } from './convert.js';
import { healthOfStep } from './estimate.js';
import type { AnyDensity } from './forms.js';
import { type AnyStep, withNormalizedForm } from './step.js';

/** So many draws show a skew of a tenth, since they are evenly spread or are the density's own points. */
const SHAPE_DRAWS = 4096;

/**
 * How far a Gaussian with a density's moments would go wrong after a typical measurement, in standard deviations: a shift of one
 * deviation changes the width by half the skewness, and by a quarter of the excess kurtosis. It is the worst along the states and along
 * the whitened axes, where a ring or a banana shows.
 */
export function shapeError(density: AnyDensity): number {
  if (isOneGaussian(density as ContinuousDensity)) return 0;
  const { mean, covariance } = momentsOf(density);
  const size = mean.length;
  const { root } = normalOf({ mean, covariance });
  const { positions, masses } = asCloud(density, SHAPE_DRAWS, seededRandom(0));
  const total = sum(masses);
  const thirds = zeros(2 * size);
  const fourths = zeros(2 * size);
  masses.forEach((mass, p) => {
    const offset = difference(Array.from(positions.subarray(p * size, (p + 1) * size)), mean, density.periods);
    const standard = whiten(offset, root, size);
    for (let k = 0; k < 2 * size; k++) {
      const z = k < size ? standard[k] : offset[k - size] / Math.sqrt(covariance[k - size][k - size]);
      thirds[k] += (mass / total) * z ** 3;
      fourths[k] += (mass / total) * z ** 4;
    }
  });
  // An axis with no width has no shape.
  const hasWidth = (k: number): boolean => root[k * size + k] ** 2 > 1e-10 * covariance[k][k] + 1e-100;
  return Math.max(
    0,
    ...thirds.map((third, k) => (hasWidth(k % size) ? Math.max(Math.abs(third) / 2, Math.abs(fourths[k] - 3) / 4) : 0)),
  );
}

/** The step in the linearized form, with the error so far and that of the change on record. */
export function asLinearized(step: AnyStep, rule: LineRule, shape = shapeError(step.density)): AnyStep {
  const error = Math.max(shape, healthOfStep(step).error ?? 0);
  const changed = withNormalizedForm(step, (density) =>
    linearizedAt(density, normalOf(momentsOf(density)), rule, error),
  );
  return changed.watched ? { ...changed, watched: undefined } : changed;
}
