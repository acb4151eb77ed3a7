/** Many transitions as one factor. A factor takes tens of kilobytes in 15 states, so a smoother cannot keep one for each event of a fast input. */
import { type ChainFactor, driftFactor, mapFactors } from '../../factors/factors.js';
import { type Origin, Origins } from '../../factors/origins.js';
import type { Normal } from '../../kalman/normal.js';
import { type Flat, identityFlat, timesRoot, timesTransposed, transposeFlat } from '../../math/flat.js';
import { minus, plus, type Vector, zeros } from '../../math/matrix.js';
import type { Space } from '../../models/state/space.js';
import { NumericalError } from '../../support/failures.js';
import { startAt } from './error-samples.js';
import type { Filtered, Linearizing, LinearTransition } from './linear-factor.js';
import { linearizeDrift, linearizeMap } from './transitions.js';

export function originsOf({ factor, model }: LinearTransition): Origin[] {
  if (factor.kind === 'chain') return [...factor.origins];
  if (factor.kind === 'drift') return [{ dynamics: factor.dynamics, span: factor.span, steps: model.steps }];
  return factor.place === 0 ? [{ dynamics: factor.dynamics, span: factor.span }] : [];
}

/**
 * One affine model for several in a row: A = Aₙ … A₁ and Q ← Aᵢ Q Aᵢᵀ + Qᵢ. A part's `tilt` is a term gᵀx in the
 * log-density of its input. Those are carried back to the first state by the Aᵢ, where they shift its mean by P g.
 */
export function chained(before: Filtered, parts: readonly LinearTransition[], factor: ChainFactor): LinearTransition {
  const size = before.mean.length;
  // The product so far, transposed.
  let columns: Flat = identityFlat(size);
  let covariance: Flat = zeros(size * size);
  let tilt: Vector = zeros(size);
  for (const { model } of parts) {
    const inputs = model.centre.length;
    if (model.tilt) tilt = plus(tilt, timesTransposed(model.tilt, columns, inputs));
    columns = timesTransposed(columns, model.slopes, inputs);
    const moved = timesTransposed(timesTransposed(model.slopes, covariance, inputs), model.slopes, inputs);
    covariance = plus(moved, model.covariance);
  }
  const { after } = parts[parts.length - 1];
  const slopes = transposeFlat(columns, size);
  const shift = timesTransposed(timesRoot(tilt, before.root, size), before.root, size);
  const value = minus(after.mean, timesTransposed(shift, slopes, size));
  return {
    isMeasurement: false,
    factor,
    model: { centre: before.mean, value, slopes, tilt, covariance, noise: [], steps: 1 },
    after,
  };
}

export const chainOf = (space: Space, before: Filtered, parts: readonly LinearTransition[]): LinearTransition =>
  chained(before, parts, { kind: 'chain', space, origins: new Origins(parts.flatMap(originsOf)) });

/** A chain's own transitions, linearized along the path that a Gaussian at its start takes. */
export function unchained(
  { origins, space }: ChainFactor,
  start: Normal,
  linearizing: Linearizing,
): LinearTransition[] {
  const parts: LinearTransition[] = [];
  const first = startAt(start);
  const latest = (): Filtered => parts.at(-1)?.after ?? first;
  for (const { dynamics, span, steps } of origins) {
    if (steps !== undefined) {
      parts.push(linearizeDrift(latest(), driftFactor(dynamics, span, space.states), linearizing, steps).state);
      continue;
    }
    const factors = mapFactors(dynamics, span, space);
    if (!factors) throw new NumericalError(`The noise of the step to t = ${span.to} is no longer Gaussian.`);
    for (const factor of factors) parts.push(linearizeMap(latest(), factor, linearizing));
  }
  return parts;
}
