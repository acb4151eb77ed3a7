/**
 * A likelihood that is far narrower than the samples' spread is applied in steps, as its powers from 0 to 1 (Del Moral, Doucet and Jasra, 2006).
 * Between them the samples are drawn anew, and make a Metropolis move. The prediction is a kernel estimate for that, and each sample stays with its
 * own kernel.
 */
import { flatOf } from '../../math/flat.js';
import type { LogFunction } from '../../math/log-function.js';
import type { Periods } from '../../math/periodic.js';
import { type Random, standardNormal, systematic } from '../../math/random.js';
import { argmax, weigh } from '../../transforms/masses.js';
import { type Cloud, dimensionOf, effectiveSize, logsAt, pick } from './cloud.js';
import { alongHilbertCurve } from './hilbert.js';
import { isStray, kernelsOf } from './kernels.js';

/** Each step keeps this share of the samples effective. */
const KEPT = 0.4;
/** The moves are sized for this share to be accepted. */
const ACCEPTED = 0.4;
/** As a multiple of Silverman's width. */
const KERNEL_WIDTH = 1.1;

/** Samples on their way, with the log-likelihood of each. */
interface Walkers {
  readonly cloud: Cloud;
  readonly logs: Float64Array;
  /** Where each is in its kernel, which is a standard Gaussian there; and the root of that kernel, by its place in a list, or -1 if it has none. */
  readonly offsets: Float64Array;
  readonly kernels: Int32Array;
}

function startOf(
  prediction: Cloud,
  logs: Float64Array,
  periods: Periods,
  random: Random,
): { walkers: Walkers; roots: (readonly number[])[] } {
  const cloud = alongHilbertCurve(prediction, periods);
  const size = dimensionOf(cloud);
  const { blocks, width } = kernelsOf(cloud, effectiveSize(cloud.masses), periods, KERNEL_WIDTH);
  const offsets = new Float64Array(cloud.positions.length);
  const kernels = new Int32Array(cloud.masses.length).fill(-1);
  // Kernels on the samples would widen the block. So each centre is drawn given its sample, from centres that are shrunk towards the block's mean.
  const kept = Math.sqrt(1 - width * width);
  blocks.forEach(({ first, points, spansGap }, block) => {
    for (let at = 0, i = first; at < points.length && !spansGap; at += size, i++) {
      if (isStray(points, at, size)) continue;
      kernels[i] = block;
      for (let k = 0; k < size; k++) offsets[i * size + k] = width * points[at + k] + kept * standardNormal(random);
    }
  });
  const { parents } = cloud;
  return {
    walkers: { cloud, logs: parents ? logs.map((_, i) => logs[parents[i]]) : logs, offsets, kernels },
    roots: blocks.map(({ root }) => flatOf(root).map((value) => width * value)),
  };
}

/** The masses times a power of the likelihood, with a total of one. */
function weighted({ cloud, logs }: Walkers, power: number): { masses: Float64Array; logTotal: number } {
  return weigh(cloud.masses, logs, logs[argmax(logs)], power);
}

/** The largest power, up to `most`, that keeps enough samples effective. It is found on every so many of them. */
function nextPower({ cloud, logs }: Walkers, most: number): number {
  const stride = Math.ceil(logs.length / 2000) | 1;
  const some = (values: Float64Array): Float64Array => values.filter((_, i) => i % stride === 0);
  const masses = some(cloud.masses);
  const thinned = some(logs);
  const best = thinned[argmax(thinned)];
  const sizeAt = (power: number): number => effectiveSize(weigh(masses, thinned, best, power).masses);
  // A likelihood that is zero in places takes those samples at any power.
  const wanted = KEPT * sizeAt(most * 2 ** -40);
  if (!(sizeAt(most) < wanted / 2)) return most;
  let exponent = -20;
  for (let step = 10; step > 0.1; step /= 2) exponent += sizeAt(most * 2 ** exponent) < wanted ? -step : step;
  return most * 2 ** exponent;
}

function drawnAnew({ cloud, logs, offsets, kernels }: Walkers, masses: Float64Array, random: Random): Walkers {
  const count = masses.length;
  const chosen = systematic(masses, count, random());
  const even = new Float64Array(count).fill(1 / count);
  return {
    cloud: pick(cloud, chosen, even),
    logs: logs.map((_, i) => logs[chosen[i]]),
    offsets: pick({ positions: offsets, masses }, chosen, even).positions,
    kernels: chosen.map((i) => kernels[i]),
  };
}

/**
 * One Metropolis move of each, in place, under a power of the likelihood. The proposal √(1 - s²) u + s ξ keeps the kernel as it is (Cotter and
 * others, 2013), so only the likelihood decides. Returns the share that was accepted.
 */
function move(
  { cloud, logs, offsets, kernels }: Walkers,
  roots: readonly (readonly number[])[],
  logLikelihood: LogFunction,
  { power, stride }: { power: number; stride: number },
  random: Random,
): number {
  const size = dimensionOf(cloud);
  const positions = cloud.positions.slice();
  const steps = new Float64Array(positions.length);
  const pull = Math.sqrt(1 - stride * stride) - 1;
  for (let i = 0, at = 0; i < logs.length; i++, at += size) {
    if (kernels[i] < 0) continue;
    const root = roots[kernels[i]];
    for (let k = 0; k < size; k++) {
      steps[at + k] = pull * offsets[at + k] + stride * standardNormal(random);
      for (let j = 0; j <= k; j++) positions[at + k] += root[k * size + j] * steps[at + j];
    }
  }
  const proposed = logsAt({ positions, masses: cloud.masses }, logLikelihood);
  let accepted = 0;
  for (let i = 0; i < logs.length; i++) {
    if (!(proposed[i] >= logs[i] || random() < Math.exp(power * (proposed[i] - logs[i])))) continue;
    for (let at = i * size; at < (i + 1) * size; at++) {
      cloud.positions[at] = positions[at];
      offsets[at] += steps[at];
    }
    logs[i] = proposed[i];
    accepted++;
  }
  return accepted / logs.length;
}

export interface Weighed {
  readonly cloud: Cloud;
  readonly logs: Float64Array;
  readonly logEvidence: number;
}

/** Bayes' rule in at most so many steps. `logs` are the log-likelihoods of the prediction's samples. The result has `parents` among those. */
export function temper(
  prediction: Cloud,
  logs: Float64Array,
  logLikelihood: LogFunction,
  { periods, mostSteps, random }: { periods: Periods; mostSteps: number; random: Random },
): Weighed {
  const start = startOf({ positions: prediction.positions, masses: prediction.masses }, logs, periods, random);
  let { walkers } = start;
  let logEvidence = 0;
  let stride = 1;
  for (let step = 1, left = 1; ; step++) {
    const power = step < mostSteps ? nextPower(walkers, left) : left;
    const { masses, logTotal } = weighted(walkers, power);
    logEvidence += logTotal;
    if (power === left) return { cloud: { ...walkers.cloud, masses }, logs: walkers.logs, logEvidence };
    left -= power;
    walkers = drawnAnew(walkers, masses, random);
    const accepted = move(walkers, start.roots, logLikelihood, { power: 1 - left, stride }, random);
    stride = Math.min(stride * Math.max(accepted / ACCEPTED, 0.25) * 0.8, 1);
  }
}
