import { type LinearReading, type Unsuited, UNSUITED, type Updated } from '../../density/form.js';
import { NO_LOSSES } from '../../density/health.js';
import { affineFit } from '../../math/affine-fit.js';
import { noiseRoot } from '../../math/covariance.js';
import {
  apply,
  column,
  copyOf,
  dot,
  join,
  type Matrix,
  minus,
  multiply,
  plus,
  scale,
  tabulate,
  type Vector,
  zeros,
} from '../../math/matrix.js';
import { mapOne } from '../../math/point-map.js';
import { gatherRow, triangularize } from '../../math/triangularize.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import { memoizeWeakly } from '../../support/memoize.js';
import type { GaussianDensity } from './density.js';
import { deviationsOf } from './predict.js';
import { settling } from './settling.js';

const slopeOf = memoizeWeakly((matrix: Matrix) => scale(matrix, -1));

export function readingAround(density: GaussianDensity, { additive, size }: Likelihood): LinearReading | undefined {
  const noise = additive?.noise.gaussian;
  if (!noise || additive.isPeriodic) return undefined;
  const { centre } = density;
  if (additive.matrix)
    return { value: mapOne(additive.residuals, centre, size), matrix: slopeOf(additive.matrix), noise };
  const fit = affineFit(additive.residuals, size, centre, deviationsOf(density));
  return fit && { value: fit.value, matrix: fit.matrix, noise };
}

/** What a Kalman update does whatever the measured values are. */
interface Gain {
  /** For each field, its column of [√S; K√S]; or none if it has no variance beside the earlier fields. */
  readonly columns: readonly (Vector | undefined)[];
  readonly posterior: Matrix;
  /** The logarithm of the innovation's density at its peak. */
  readonly logPeak: number;
}

/** The array form of the square-root Kalman update: [√R, HL; 0, L] is rotated into [√S, 0; K√S, L⁺]. A deviation within `rounding` is none. */
function gainOf(root: Matrix, matrix: Matrix, noise: Matrix, rounding?: Vector): Gain {
  const rank = noise[0].length;
  const rows = multiply(matrix, root).map((row, i) => join(noise[i], row));
  for (const row of root) rows.push(join(zeros(rank), row));
  let used = 0;
  let logPeak = 0;
  const columns = tabulate(matrix.length, (i) => {
    gatherRow(rows, i, used);
    const pivot = Math.abs(rows[i][used] ?? 0);
    if (rounding && pivot <= rounding[i]) return undefined;
    logPeak -= Math.log(pivot * Math.sqrt(2 * Math.PI));
    return column(rows, used++);
  });
  const rest = rows.slice(matrix.length).map((row) => row.slice(used));
  const posterior = used === rank ? rest : triangularize(rest.map((row) => join(row, zeros(root.length))));
  return { columns, posterior, logPeak };
}

const settledGain = settling(gainOf);

/** For each field, the size of what rounding leaves in it. */
function roundingOf(density: GaussianDensity, matrix: Matrix, noise: Matrix): Vector {
  const sizes = plus(deviationsOf(density), density.centre.map(Math.abs), 0.01);
  return matrix.map((row, i) => 1e-12 * (dot(row.map(Math.abs), sizes) + Math.hypot(...noise[i])));
}

/**
 * The square-root Kalman update. A combination of the fields that has no variance at all says nothing new if it agrees with the prediction, and is
 * impossible if not.
 */
export function kalmanUpdate(density: GaussianDensity, reading: LinearReading): Updated<GaussianDensity> | undefined {
  const { value, matrix } = reading;
  const { centre, root } = density;
  const fields = value.length;
  const noise = noiseRoot(reading.noise.covariance);
  const rounding = noise[0].length < fields ? roundingOf(density, matrix, noise) : undefined;
  const gain = rounding ? gainOf(root, matrix, noise, rounding) : settledGain(root, matrix, noise);
  // What is left of each innovation, once the earlier fields are accounted for.
  const left = minus(value, reading.noise.mean);
  const mean = copyOf(centre);
  let chiSquared = 0;
  for (let i = 0; i < fields; i++) {
    const entries = gain.columns[i];
    if (!entries && rounding && Math.abs(left[i]) > 1e4 * rounding[i]) return undefined;
    if (!entries) continue;
    const standard = left[i] / entries[i];
    for (let k = i + 1; k < fields; k++) left[k] -= entries[k] * standard;
    for (let k = 0; k < mean.length; k++) mean[k] -= entries[fields + k] * standard;
    chiSquared += standard * standard;
  }
  if (!(chiSquared < Infinity)) return undefined;
  const conflict = (): number => chiSquared;
  return {
    density: density.with(mean, gain.posterior),
    losses: NO_LOSSES,
    logEvidence: gain.logPeak - chiSquared / 2,
    conflict,
    descent: conflict,
    reading,
  };
}

/** A posterior this far out may reach beyond where the sensor was probed: ten standard deviations. */
const FAR = 100;

/** Bayes' rule, exactly. Undefined if the measurement is impossible. */
export function updateGaussian(
  density: GaussianDensity,
  likelihood: Likelihood,
): Updated<GaussianDensity> | Unsuited | undefined {
  const reading = readingAround(density, likelihood);
  if (!reading) return UNSUITED;
  const posterior = kalmanUpdate(density, reading);
  if (!posterior || posterior.descent() < FAR || likelihood.additive?.matrix) return posterior;
  const there = readingAround(posterior.density, likelihood);
  const change = apply(reading.matrix, minus(posterior.density.centre, density.centre));
  const isOnLine = (value: number, i: number): boolean =>
    Math.abs(value - reading.value[i] - change[i]) <= 1e-6 * (Math.abs(change[i]) + Math.abs(value));
  return there?.value.every(isOnLine) ? posterior : UNSUITED;
}
