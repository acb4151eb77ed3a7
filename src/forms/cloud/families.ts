/**
 * The Monte Carlo error of samples, from their ancestry (Chan and Lai, 2013). The samples are dealt into a few families, and each inherits its
 * parent's. The families are then like separate runs, and their disagreement includes all that earlier steps have cost.
 */
import type { StateMoments } from '../../density/answers.js';
import { sum, zeros } from '../../math/matrix.js';
import { centred, lengthOf, type Periods } from '../../math/periodic.js';
import type { Cloud } from './cloud.js';

const FAMILIES = 32;

/** By the golden ratio, which shares no period with a list along a curve or with a Halton sequence. */
const dealt = (sample: number): number => Math.imul(sample, 0x9e3779b9) >>> 27;

/** The families of samples with these parents. */
export function familiesFrom({ families }: Cloud, parents?: Int32Array): Uint8Array | undefined {
  if (!parents) return families;
  const inherited = new Uint8Array(parents.length);
  for (let i = 0; i < parents.length; i++) inherited[i] = families ? families[parents[i]] : dealt(parents[i]);
  return inherited;
}

export interface Disagreement {
  /** How many families of equal mass they are worth. */
  readonly worth: number;
  /** The error that the worst mean or standard deviation may well have, in standard deviations. */
  readonly error: number;
}

/** Among fewer families than this, agreement shows nothing. */
const FEWEST = 3;
/** In standard errors. */
const MARGIN = 2;

export function disagreementOf(cloud: Cloud, periods: Periods, { mean, covariance }: StateMoments): Disagreement {
  const { positions, masses, families } = cloud;
  const size = mean.length;
  const shares = new Float64Array(FAMILIES);
  const offsets = new Float64Array(FAMILIES * size);
  const squares = new Float64Array(FAMILIES * size);
  const lengths = Float64Array.from(periods, (limits) => (limits ? lengthOf(limits) : 0));
  for (let i = 0, from = 0; i < masses.length; i++) {
    const family = families ? families[i] : dealt(i);
    const mass = masses[i];
    shares[family] += mass;
    for (let k = 0, at = family * size; k < size; k++, at++, from++) {
      const offset = lengths[k] === 0 ? positions[from] - mean[k] : centred(positions[from] - mean[k], lengths[k]);
      offsets[at] += mass * offset;
      squares[at] += mass * offset * offset;
    }
  }
  const total = sum(shares);
  const worth = total ** 2 / sum(shares.map((share) => share * share));
  if (!(worth >= FEWEST)) return { worth, error: 1 / Math.sqrt(worth) || 1 };
  const errors = zeros(2 * size);
  for (let family = 0, at = 0; family < FAMILIES; family++) {
    for (let k = 0; k < size; k++, at++) {
      // The deviation counts as at least 10⁻¹⁰ of the mean, so that rounding is not taken for a difference.
      const variance = covariance[k][k] + 1e-20 * mean[k] ** 2 + 1e-100;
      errors[k] += offsets[at] ** 2 / variance;
      errors[size + k] += ((squares[at] - shares[family] * covariance[k][k]) / (2 * variance)) ** 2;
    }
  }
  return { worth, error: (MARGIN * Math.sqrt(Math.max(...errors) / (1 - 1 / worth))) / total };
}

/** Families die out. Once they are worth fewer than this, the samples are dealt anew. */
export const DEALT_ANEW = FAMILIES / 4;
