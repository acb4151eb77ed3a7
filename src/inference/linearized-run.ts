/** A stretch of linearized updates is smoothed as one, since each of its factors is linearized again around the result. */
import { momentsOf, type StateMoments } from '../density/answers.js';
import { LinearizedLeg } from '../filter/linearized-leg.js';
import type { Leg } from '../filter/step.js';
import type { AnyDensity } from '../forms/forms.js';
import { linearizedAt, LinearizedDensity, withoutWindow } from '../forms/linearized/density.js';
import { endOf, type LinearFactor } from '../forms/linearized/linear-factor.js';
import { linearizeLogLikelihood } from '../forms/linearized/log-likelihoods.js';
import { smoothSequence } from '../forms/linearized/smooth.js';
import { withAllSets } from '../forms/linearized/error-samples.js';
import { invertible, normalOf, standardize } from '../kalman/normal.js';
import type { LogFunction } from '../math/log-function.js';
import { dot, plus } from '../math/matrix.js';
import { difference } from '../math/periodic.js';

/** An update's density, and the predictions that led to it from the one before. */
export interface Stop {
  readonly density: AnyDensity;
  readonly legs: readonly Leg[];
}

export interface SmoothedRun {
  /** The place of its first update, and a density for each from there. */
  readonly first: number;
  readonly densities: readonly LinearizedDensity[];
  /** The legs before the first update that are not part of it, and the smoothed density at their end. */
  readonly legs: readonly Leg[];
  readonly start: LinearizedDensity;
}

export const isRefittable = (density: AnyDensity): density is LinearizedDensity =>
  density instanceof LinearizedDensity && density.window.rule === 'regression';

/** What is to be kept of a stop until it is smoothed. */
export const slimmed = ({ density, legs }: Stop): Stop => ({
  density: density instanceof LinearizedDensity ? withoutWindow(density) : density,
  legs: legs.map((leg) =>
    leg instanceof LinearizedLeg ? new LinearizedLeg(withoutWindow(leg.from), withoutWindow(leg.to)) : leg,
  ),
});

/** What later measurements said of a state, as one more: the ratio of its smoothed density to the filter's. */
function laterFactor(filtered: LinearizedDensity, smoothed: StateMoments): LinearFactor | undefined {
  const { normal, periods } = filtered;
  const size = normal.mean.length;
  const mean = plus(normal.mean, difference(smoothed.mean, normal.mean, periods));
  const later = invertible(normalOf({ ...smoothed, mean }));
  const logLikelihood: LogFunction = (points, count, out) => {
    for (let p = 0; p < count; p++) {
      const point = Array.from(points.subarray(p * size, (p + 1) * size));
      const before = standardize(normal, point);
      const after = standardize(later, point);
      out[p] = (dot(before, before) - dot(after, after)) / 2;
    }
  };
  return linearizeLogLikelihood(withAllSets(endOf(filtered.window)), { kind: 'logLikelihood', logLikelihood }, later);
}

/** Smooths the longest unbroken run that ends with the stop at `last`, whose own smoothed density is known. */
export function smoothRun(
  stops: readonly Stop[],
  last: number,
  end: LinearizedDensity,
  smoothed: AnyDensity,
  accuracy: number,
): SmoothedRun {
  // Both are gathered backward. `counts` has the number of factors after each update.
  const factors: LinearFactor[] = [];
  const counts: number[] = [];
  let start = endOf(end.window);
  /** Takes in what was last done to a density, if that led to the start so far. */
  const joins = (density: AnyDensity): boolean => {
    if (!isRefittable(density) || endOf(density.window) !== start) return false;
    for (const linear of density.latest.factors.toReversed()) factors.push(linear);
    start = density.latest.before;
    return true;
  };
  let first = last + 1;
  let legs: Leg[] = [];
  for (let count = 0; legs.length === 0 && first > 0 && joins(stops[first - 1].density); count = factors.length) {
    counts.push(count);
    legs = [...stops[--first].legs];
    while (legs.at(-1) instanceof LinearizedLeg && joins(legs[legs.length - 1].to)) legs.pop();
  }
  const places = [0, ...counts.reverse().map((count) => factors.length - count)];
  const later = smoothed === end ? undefined : laterFactor(end, momentsOf(smoothed));
  const sequence = { start, factors: later ? [...factors.reverse(), later] : factors.reverse() };
  const [atStart, ...densities] = smoothSequence(sequence, places, { rule: 'regression', accuracy }).map((normal) =>
    linearizedAt(end, normal, 'regression', normal.error),
  );
  return { first, densities, legs, start: atStart };
}
