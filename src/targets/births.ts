/** Where a new target is, given the one detection that has shown it, and how likely a new target is to be detected there. */
import { type Normal, normalOf } from '../kalman/normal.js';
import { type Posterior, updateNormal } from '../kalman/update.js';
import { scaleFlat, squaredLengths } from '../math/flat.js';
import { blockDiagonal, range, tabulate, type Vector, zeros } from '../math/matrix.js';
import { logNormalBetween } from '../math/normal-tail.js';
import { centred, isWithin, lengthOf } from '../math/periodic.js';
import { mapAll, mapOne } from '../math/point-map.js';
import { indexSampler, seededRandom } from '../math/random.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { exactMoments } from '../models/distributions/moments.js';
import { splitPrior } from '../models/distributions/split-prior.js';
import type { Interval } from '../support/arguments.js';
import { hasNoValue, unless } from '../support/failures.js';
import { type Belief, momentMatched, type Part } from './belief.js';
import { mixed, PartExpectation } from './expectation.js';
import type { Detection, Scan } from './scan.js';

/** A part of the prior, as the Gaussian with its moments. */
interface Source extends Part {
  /** For each state that is uniform, its range. */
  readonly box: readonly (Interval | undefined)[];
  readonly variances: Vector;
  readonly samples: readonly Vector[];
}

const SAMPLES = 128;
/** Gauss-Newton steps to the place of a detection, for a sensor that is not linear. */
const STEPS = 3;

const factorsOf = (distribution: Distribution): Distribution[] =>
  distribution.factors?.flatMap(factorsOf) ?? [distribution];

function sourceOf(index: number, weight: number, factors: readonly Distribution[]): Source {
  const moments = factors.map((own) => {
    const found = exactMoments(own);
    if (found) return found;
    throw new TypeError(
      'trackTargets needs a prior that is made of uniform and Gaussian distributions, or of mixtures of those.',
    );
  });
  const covariance = blockDiagonal(moments.map((own) => own.covariance));
  const random = seededRandom(0);
  return {
    index,
    weight,
    density: normalOf({ mean: moments.flatMap(({ mean }) => mean), covariance }),
    box: factors.flatMap(({ box, dimension }): Source['box'] => box ?? tabulate(dimension, () => undefined)),
    variances: covariance.map((row, k) => row[k]),
    samples: tabulate(SAMPLES, () => factors.flatMap((own) => own.sample(random))),
  };
}

function sourcesOf(prior: Distribution): Source[] {
  const parts = splitPrior(prior)?.parts ?? [{ index: 0, weight: 1, others: [prior] }];
  return parts.flatMap(({ index, weight, others }) =>
    others.length === 1 && others[0].components
      ? others[0].components.map((own) => sourceOf(index, weight * own.weight, factorsOf(own.distribution)))
      : [sourceOf(index, weight, others.flatMap(factorsOf))],
  );
}

/**
 * The logarithm of ∫ uniform · L over ∫ Gaussian · L, which turns the evidence under a source's Gaussian into that under its uniform states.
 * For each state, the likelihood L is the Gaussian that has led from its prior variance to its posterior one.
 */
function logUniformShare({ box, variances, density }: Source, posterior: Normal): number {
  const narrowed = squaredLengths(posterior.root, box.length);
  let total = 0;
  box.forEach((ends, k) => {
    const precision = 1 / narrowed[k] - 1 / variances[k];
    if (!ends || !(precision * variances[k] > 1e-6)) return;
    const offset = (posterior.mean[k] - density.mean[k]) / narrowed[k] / precision;
    const half = lengthOf(ends) / 2;
    const spread = variances[k] + 1 / precision;
    const isDeepInside = (half - Math.abs(offset)) ** 2 * precision > 36 && half > Math.abs(offset);
    const logInside = isDeepInside
      ? 0
      : logNormalBetween((-half - offset) * Math.sqrt(precision), (half - offset) * Math.sqrt(precision));
    total += logInside - Math.log(2 * half) + (offset * offset) / spread / 2 + Math.log(2 * Math.PI * spread) / 2;
  });
  return total;
}

/** Gives a source's posterior for each detection. A sensor that curves is linearized where it sees the detection, and not across the whole prior. */
function updaterOf(source: Source, scan: Scan): (detection: Detection) => Posterior | undefined {
  const { residuals, slopes } = scan.readings[source.index];
  const around = (density: Normal): PartExpectation =>
    new PartExpectation({ index: source.index, weight: 1, density }, scan);
  if (slopes) {
    const straight = around(source.density);
    return (own) =>
      own.scales
        ? updateNormal(source.density, around(straight.posterior(own)).readingOf(own))
        : straight.posterior(own);
  }
  const images = source.samples.map((state) =>
    mapOne((points, count, out) => residuals(points, count, out, true), state, scan.size),
  );
  const apart = (value: number, k: number): number => (scan.periods[k] > 0 ? centred(value, scan.periods[k]) : value);
  const scales = range(scan.size).map((k) =>
    images.reduce(
      (total, image, i) => total + (Math.abs(apart(image[k] - images[(i + 1) % SAMPLES][k], k)) || 0),
      1e-300,
    ),
  );
  const narrow = scaleFlat(source.density.root, 1e-3);
  return (detection) => {
    let nearest = 0;
    let least = Infinity;
    images.forEach((image, i) => {
      let distance = 0;
      for (let k = 0; k < image.length; k++) distance += (apart(detection.values[k] + image[k], k) / scales[k]) ** 2;
      if (!(distance < least)) return;
      least = distance;
      nearest = i;
    });
    return unless(hasNoValue, () => {
      let found = updateNormal(
        source.density,
        around({ mean: source.samples[nearest], root: narrow }).readingOf(detection),
      );
      for (let step = 0; step < STEPS; step++)
        found = updateNormal(source.density, around({ mean: found.mean, root: narrow }).readingOf(detection));
      return updateNormal(source.density, around(found).readingOf(detection));
    });
  };
}

export interface Birth {
  readonly belief: Belief;
  /** log ∫ prior(x) p(z | x) dx */
  readonly logLikelihood: number;
}

export class Births {
  private readonly sources: readonly Source[];
  /** Some draws from the prior, one after another, by the place of their discrete value. */
  private readonly draws = new Map<number, Float64Array>();
  /** Any state that a target may have. */
  readonly usual: Vector;

  /** The Gaussian with the prior's moments. */
  readonly moments: Normal;

  constructor(prior: Distribution) {
    const sources = (this.sources = sourcesOf(prior));
    this.moments = momentMatched(sources);
    const draw = indexSampler(sources.map(({ weight }) => weight));
    const random = seededRandom(1);
    const draws = tabulate(SAMPLES, (i) => {
      const { index, samples } = sources[draw(random)];
      return { index, state: samples[i] };
    });
    this.usual = draws[0].state;
    for (const { index } of sources)
      this.draws.set(index, Float64Array.from(draws.flatMap((own) => (own.index === index ? own.state : []))));
  }

  /** Undefined for a detection that no new target could make. */
  inScan(scan: Scan): (Birth | undefined)[] {
    if (scan.detections.length === 0) return [];
    const updaters = this.sources.map((source) => updaterOf(source, scan));
    return scan.detections.map((detection) => {
      const parts: Parameters<typeof mixed>[0][number][] = [];
      this.sources.forEach((source, s) => {
        const found = updaters[s](detection);
        const logWeight = found ? Math.log(source.weight) + found.logEvidence + logUniformShare(source, found) : NaN;
        if (found && logWeight > -Infinity)
          parts.push({ index: source.index, logWeight, density: { mean: found.mean, root: found.root } });
      });
      return parts.length > 0 ? mixed(parts) : undefined;
    });
  }

  /** The share of the prior that lies within a sensor's region. */
  coverage({ sensor: { region }, readings, size, periods }: Scan): number {
    if (!region) return 1;
    const values = zeros(size);
    let count = 0;
    this.draws.forEach((states, index) => {
      const residuals = mapAll(
        (points, n, out) => readings[index].residuals(points, n, out, true),
        states,
        this.usual.length,
        size,
      );
      for (let at = 0; at < residuals.length; count += Number(isWithin(values, region, periods)))
        for (let k = 0; k < size; k++) values[k] = -residuals[at++];
    });
    return count / SAMPLES;
  }
}
