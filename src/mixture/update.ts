import { singleCell } from '../conditional/cells.js';
import { ConditionalDensity } from '../conditional/density.js';
import { continuousAsCloud } from '../continuous/convert.js';
import { type ContinuousDensity, continuousFormOf, type FormSettings } from '../continuous/forms.js';
import { momentsOf } from '../density/answers.js';
import type { Updated } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { unlessNonlinear } from '../gaussian/not-linear.js';
import { logAdd, logAt, logSum } from '../math/log-function.js';
import { dot, flatten, range } from '../math/matrix.js';
import { mapAll } from '../math/point-map.js';
import { seededRandom } from '../math/random.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import { continuousPart } from '../models/state/space.js';
import { once } from '../support/memoize.js';
import { areFilled, type Component, type Filled, weightOf } from './component.js';
import { MixtureDensity } from './density.js';
import { mergeAll, type Merged, mixOnGrid, MOST_GRIDDED, mostGaussians, reduce } from './merge.js';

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

type Weighed = Component & Omit<Updated<unknown>, 'density'>;

/** A hypothesis with less than e^(-this) of the weight of the best is dropped. */
const FAINT = 25;

/** Under a scan, each Gaussian becomes one for a miss, and one for each detection. */
function branched(
  components: readonly Filled[],
  { detections, logMiss, logOdds }: NonNullable<Likelihood['scan']>,
  settings: FormSettings,
): Weighed[] {
  const missed = components.map((own) => ({
    ...own,
    logEvidence: logMiss,
    losses: NO_LOSSES,
    conflict: () => 0,
    descent: () => 0,
  }));
  const logOf = ({ weight, logEvidence }: Weighed): number => Math.log(weight) + logEvidence;
  const means = flatten(components.map(({ density }) => density.mean()));
  const floor = components.reduce((most, { weight }) => Math.max(most, Math.log(weight)), -Infinity) + logMiss - FAINT;
  // |S| / |R| for each component, from its first update. The innovation's χ² is at least that at its mean over this.
  const widenings = components.map(() => Infinity);
  const detected = detections.flatMap((likelihood) => {
    const { peak, terms } = likelihood;
    const atMeans = mapAll(logSum(terms), means, means.length / components.length, 1);
    return components.flatMap((component, i) => {
      if (Math.log(component.weight) + logOdds + peak - (peak - atMeans[i]) / widenings[i] < floor) return [];
      const [own] = updateEach([component], likelihood, settings);
      if (!own) return [];
      widenings[i] = Math.exp(2 * (peak - own.logEvidence) - own.conflict(peak));
      return { ...own, logEvidence: own.logEvidence + logOdds };
    });
  });
  const all = [...missed, ...detected];
  const best = all.reduce((most, own) => Math.max(most, logOf(own)), -Infinity);
  return all.filter((own) => logOf(own) > best - FAINT);
}

function updateEach(components: readonly Filled[], likelihood: Likelihood, settings: FormSettings): Weighed[] {
  if (likelihood.scan && components.every(({ density }) => density.kind === 'gaussian'))
    return branched(components, likelihood.scan, settings);
  return components.flatMap((component) => {
    const found = continuousFormOf(component.density).update(component.density, likelihood, settings);
    return found ? { ...component, ...found } : [];
  });
}

/** Gaussians stay as they are under a linear sensor. Any other takes them together: on a grid, a conditional grid, or samples. */
function updateValue(components: readonly Filled[], likelihood: Likelihood, settings: FormSettings): Weighed[] {
  const [{ index, density: space }, weight] = [components[0], weightOf(components)];
  const origins = components.flatMap((own) => own.origins);
  const whole = once(() => (mergeAll(components, settings) as Filled & Merged).density);
  const attempts: (() => ContinuousDensity)[] =
    space.states.length <= MOST_GRIDDED
      ? [() => mixOnGrid(components, settings.grid).density]
      : [
          () => (whole().kind === 'gaussian' ? new ConditionalDensity(space, singleCell(momentsOf(whole()))) : whole()),
          () => continuousAsCloud(whole(), settings.samples.count, seededRandom(settings.samples.seed, weight)),
        ];
  return (
    attempts.reduce(
      (found, convert) =>
        found ??
        unlessNonlinear(() => updateEach([{ index, weight, origins, density: convert() }], likelihood, settings)),
      unlessNonlinear(() => updateEach(components, likelihood, settings)),
    ) ?? []
  );
}

/** A prediction has thinned them already, unless two scans are of one moment. */
const fewer = (components: readonly Filled[], values: number, settings: FormSettings): readonly Filled[] =>
  components.length <= mostGaussians(values)
    ? components
    : reduce(components, values, settings).map(({ weight, density, parts }) => ({
        index: components[0].index,
        weight,
        density: density as ContinuousDensity,
        origins: [...new Set(parts.flatMap((i) => components[i].origins))],
      }));

/** A part of a posterior that rests on the edge of its grid by this much is in doubt. */
const ON_EDGE = 2e-3;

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
        fewer(own, endings.length, settings),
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
  const logs = weighed.map(({ weight, logEvidence }) => Math.log(weight) + logEvidence);
  const logEvidence = logs.reduce(logAdd, -Infinity);
  if (!(logEvidence > -Infinity)) return undefined;
  const shares = logs.map((log) => Math.exp(log - logEvidence));
  const components = weighed.flatMap(({ index, density, origins }, i) =>
    shares[i] > 1e-300 ? { index, density, origins, weight: shares[i] } : [],
  );
  const massLost = dot(
    shares,
    weighed.map(({ losses }) => losses.massLost),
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
      components,
      Math.max(kept * prediction.doubt, isCut ? 1 + 10 * massLost : 0),
    ),
    losses: { massLost, resolution },
    logEvidence,
    conflict: (peak) => least((own) => own.conflict(peak)),
    descent: () => least((own) => own.descent()),
  };
}
