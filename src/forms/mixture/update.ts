import type { FormSettings } from '../../continuous/forms.js';
import type { Updated } from '../../density/form.js';
import { NO_LOSSES } from '../../density/health.js';
import { logAt, logSum } from '../../math/log-function.js';
import { dot, range } from '../../math/matrix.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import { continuousPart } from '../../models/state/space.js';
import { areFilled, weightOf } from './component.js';
import { MixtureDensity } from './density.js';
import { sharesOf, type Weighed } from './follow.js';
import { updateValue } from './update-value.js';

/** A function of the whole state as one of the other states, given the discrete one's value. */
function given<Rest extends unknown[]>(
  whole: (points: Float64Array, count: number, ...rest: Rest) => void,
  size: number,
  value: number,
): typeof whole {
  return (points, count, ...rest) => {
    const extended = new Float64Array(count * (size + 1)).fill(value);
    for (let i = 0; i < count; i++) for (let k = 0; k < size; k++) extended[i * (size + 1) + k] = points[i * size + k];
    whole(extended, count, ...rest);
  };
}

function likelihoodGiven(likelihood: Likelihood, size: number, value: number): Likelihood {
  const { terms, lenientTerms, additive, reads, scan } = likelihood;
  return {
    ...likelihood,
    terms: terms.map((term) => given(term, size, value)),
    lenientTerms: lenientTerms.map((term) => given(term, size, value)),
    scan: scan && { ...scan, detections: scan.detections.map((own) => likelihoodGiven(own, size, value)) },
    reads: reads && { ...reads, map: given(reads.map, size, value) },
    additive: additive && {
      ...additive,
      residuals: given(additive.residuals, size, value),
      matrix: additive.matrix?.map((row) => row.slice(0, size)),
    },
  };
}

/** A part of a posterior that rests on the edge of its grid by this much is in doubt. */
const ON_EDGE = 2e-3;

/** Beyond this, a divergence tells no more, and would only prolong the warning. */
const SATURATED = 5;

export function updateMixture(
  prediction: MixtureDensity,
  likelihood: Likelihood,
  settings: FormSettings,
): Updated<MixtureDensity> | undefined {
  const [size, { endings }] = [continuousPart(prediction).states.length, prediction];
  let beyond = 0;
  const weighed = endings.flatMap(([value], index): Weighed[] => {
    const own = prediction.componentsOf(index);
    if (own.length === 0) return [];
    if (areFilled(own)) {
      const found = updateValue(
        own,
        endings.length,
        prediction.categories ? likelihoodGiven(likelihood, size, value) : likelihood,
        settings,
      );
      if (found.length === 0) beyond += weightOf(own);
      return found;
    }
    const logEvidence = logAt(logSum(likelihood.terms), [value]);
    return own.map((component) => ({
      ...component,
      logEvidence,
      losses: NO_LOSSES,
      conflict: (peak) => 2 * (peak - logEvidence),
      descent: () => 0,
    }));
  });
  const { shares, logTotal: logEvidence } = sharesOf(weighed);
  if (!(logEvidence > -Infinity)) return undefined;
  const components = weighed.flatMap(({ index, density, origins, divergence }, i) =>
    shares[i] > 1e-300 ? { index, density, origins, divergence, weight: shares[i] } : [],
  );
  const massLost = dot(
    shares,
    // Samples have no edge, and give their own error.
    weighed.map(({ density, losses }) => (density?.kind === 'cloud' && losses.massLost < 0.02 ? 0 : losses.massLost)),
  );
  const resolution = Math.min(
    ...weighed.map(({ losses }, i) => (shares[i] > 0.01 ? (losses.resolution ?? Infinity) : Infinity)),
  );
  const [before, after] = [prediction, new MixtureDensity(prediction, components)].map((own) => own.covariance());
  const kept = Math.min(0.98, Math.max(0, ...range(size).map((k) => after[k][k] / before[k][k] || 0)));
  const heaviest = weighed.reduce((most, { weight }) => Math.max(most, weight), 0);
  const least = (of: (own: Weighed) => number): number =>
    weighed.reduce((best, own) => Math.min(best, of(own) + 2 * Math.log(heaviest / own.weight)), Infinity);
  const isCut = massLost > ON_EDGE || (beyond > 0.5 && least((own) => own.descent()) > 25);
  return {
    density: new MixtureDensity(
      prediction,
      components.map((own) =>
        own.divergence ? { ...own, divergence: kept ** 2 * Math.min(own.divergence, SATURATED) } : own,
      ),
      Math.max(kept * prediction.doubt, isCut ? 1 + 10 * massLost : 0),
    ),
    losses: { massLost, resolution },
    logEvidence,
    conflict: (peak) => least((own) => own.conflict(peak)),
    descent: () => least((own) => own.descent()),
  };
}
