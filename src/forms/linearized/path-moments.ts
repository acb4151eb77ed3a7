import { gramFlat, isFiniteFlat, rootOfFlat, squaredLengths } from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import type { Normal } from './chain.js';
import type { Ensemble, Paths } from './paths.js';

/** What paths say of the state. */
export interface Corrected extends Normal {
  readonly logEvidence: number;
  /** The largest standard error of a mean, a standard deviation or the log-evidence. */
  readonly noise: number;
  /** What paths far from the lines' Gaussian add to a variance, as a multiple of it. */
  readonly strays: number;
}

interface Weighted {
  readonly weights: number[];
  readonly mean: number[];
  readonly covariance: number[];
  readonly logEvidence: number;
}

function weighted({ states, logs }: Ensemble, size: number): Weighted {
  const count = logs.length;
  const weights = zeros(count);
  const mean = zeros(size);
  const covariance = zeros(size * size);
  const offset = zeros(size);
  let highest = -Infinity;
  let total = 0;
  for (let p = 0; p < count; p++) if (logs[p] > highest) highest = logs[p];
  for (let p = 0; p < count; p++) total += weights[p] = Math.exp(logs[p] - highest);
  // Truncated importance sampling (Ionides, 2008): one rare path may not outweigh what the count can tell.
  const most = total / Math.sqrt(count);
  total = 0;
  for (let p = 0; p < count; p++) total += weights[p] = Math.min(weights[p], most);
  for (let p = 0, at = 0; p < count; p++) {
    weights[p] /= total;
    for (let k = 0; k < size; k++) mean[k] += weights[p] * (states[at++] - states[k]);
  }
  for (let k = 0; k < size; k++) mean[k] += states[k];
  for (let p = 0, at = 0; p < count; p++) {
    for (let i = 0; i < size; i++) {
      const scaled = weights[p] * (offset[i] = states[at++] - mean[i]);
      for (let j = 0; j <= i; j++) covariance[i * size + j] += scaled * offset[j];
    }
  }
  return { weights, mean, covariance, logEvidence: highest + Math.log(total / count) };
}

/** For each estimate, the sums over the paths of a², a b and b², where a and b are what a path and its twin add to its error. */
function influences({ truths, twins }: Paths, own: Weighted, twin: Weighted): number[][] {
  const size = own.mean.length;
  const count = own.weights.length;
  const sums: number[][] = [];
  for (let k = 0; k < size; k++) {
    // A state that is known to ten digits is known.
    const variance = own.covariance[k * size + k] + 1e-20 * own.mean[k] ** 2 + 1e-100;
    const scale = 1 / Math.sqrt(variance);
    const level = own.covariance[k * size + k] / variance;
    const twinLevel = twin.covariance[k * size + k] / variance;
    const ofMean = zeros(3);
    const ofDeviation = zeros(3);
    for (let p = 0, at = k; p < count; p++, at += size) {
      const x = (truths.states[at] - own.mean[k]) * scale;
      const y = (twins.states[at] - twin.mean[k]) * scale;
      addProducts(ofMean, own.weights[p] * x, twin.weights[p] * y);
      addProducts(ofDeviation, (own.weights[p] * (x * x - level)) / 2, (twin.weights[p] * (y * y - twinLevel)) / 2);
    }
    sums.push(ofMean, ofDeviation);
  }
  const ofEvidence = zeros(3);
  for (let p = 0; p < count; p++) addProducts(ofEvidence, own.weights[p] - 1 / count, twin.weights[p] - 1 / count);
  return [...sums, ofEvidence];
}

function addProducts(sums: number[], a: number, b: number): void {
  sums[0] += a * a;
  sums[1] += a * b;
  sums[2] += b * b;
}

/** No tail of one mode has much beyond so many of the lines' deviations. */
const FAR = 5;

/** The variance of each state, kept above the rounding of its mean so that it can be divided by. */
export const variancesOf = ({ mean, root }: Normal): number[] =>
  squaredLengths(root, mean.length).map((variance, k) => variance + 1e-20 * mean[k] ** 2);

/** What paths that have ended far from a Gaussian add to the variance of a state, as a multiple of it. One such path alone may be chance. */
function strayVariance({ states }: Ensemble, { weights }: Weighted, lines: Normal): number {
  const { mean } = lines;
  const size = mean.length;
  const variances = variancesOf(lines);
  let largest = 0;
  for (let k = 0; k < size; k++) {
    let total = 0;
    let most = 0;
    for (let p = 0; p < weights.length; p++) {
      const squared = (states[p * size + k] - mean[k]) ** 2 / variances[k];
      if (!(squared > FAR * FAR)) continue;
      total += weights[p] * squared;
      most = Math.max(most, weights[p] * squared);
    }
    largest = Math.max(largest, total - most);
  }
  return largest;
}

/** With fewer effective paths than this, their own spread says nothing of their error. */
const FEWEST = 12;

/** The paths' moments, less the share of the twins' sampling error that does most good. `lines` is what the lines give. Undefined if no path has any weight. */
export function pathMoments(paths: Paths, lines: Normal): Corrected | undefined {
  const { control } = paths;
  const size = control.mean.length;
  const own = weighted(paths.truths, size);
  const twin = weighted(paths.twins, size);
  const sums = influences(paths, own, twin);
  const totalOf = (term: number): number => sums.reduce((total, sum) => total + sum[term], 0);
  const share = Math.min(Math.max(totalOf(1) / totalOf(2) || 0, 0), 1);
  const variance = Math.max(...sums.map(([aa, ab, bb]) => aa - 2 * share * ab + share * share * bb), 0);
  const mean = own.mean.map((value, k) => value + share * (control.mean[k] - twin.mean[k]));
  const covariance = gramFlat(control.root, size);
  for (let at = 0; at < covariance.length; at++)
    covariance[at] = own.covariance[at] + share * (covariance[at] - twin.covariance[at]);
  const root = rootOfFlat(covariance, size, mean);
  const concentration = own.weights.reduce((total, weight) => total + weight * weight, 0);
  const noise = Math.sqrt(variance) * (1 + (FEWEST * concentration) ** 2) + Math.max(0, FEWEST * concentration - 1);
  const logEvidence = own.logEvidence + share * (control.logEvidence - twin.logEvidence);
  const strays = strayVariance(paths.truths, own, lines);
  return isFiniteFlat(root) && noise < Infinity ? { mean, root, logEvidence, noise, strays } : undefined;
}
