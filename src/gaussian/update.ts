import { type LinearReading, type Unsuited, UNSUITED, type Updated } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { affineFit } from '../math/affine-fit.js';
import { noiseRoot } from '../math/covariance.js';
import { apply, dot, join, minus, multiply, plus, scale, zeros } from '../math/matrix.js';
import { mapOne } from '../math/point-map.js';
import { gatherRow, triangularize } from '../math/triangularize.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import { GaussianDensity } from './density.js';
import { deviationsOf } from './predict.js';

export function readingAround(density: GaussianDensity, { additive, size }: Likelihood): LinearReading | undefined {
  const noise = additive?.noise.gaussian;
  if (!noise || additive.isPeriodic) return undefined;
  const { centre } = density;
  const fit = additive.matrix
    ? {
        matrix: scale(additive.matrix, -1),
        value: mapOne(additive.residuals, centre, size),
      }
    : affineFit(additive.residuals, size, centre, deviationsOf(density));
  return fit && { value: fit.value, matrix: fit.matrix, noise };
}

/**
 * The array form of the square-root Kalman update: [√R, HL; 0, L] is rotated into [√S, 0; K√S, L⁺]. A combination of the
 * fields that has no variance at all says nothing new if it agrees with the prediction, and is impossible if not.
 */
export function kalmanUpdate(density: GaussianDensity, reading: LinearReading): Updated<GaussianDensity> | undefined {
  const { value, matrix, noise } = reading;
  const { centre, root } = density;
  const [fields, size, columns] = [value.length, centre.length, noiseRoot(noise.covariance)];
  const rank = columns[0].length;
  const rows = multiply(matrix, root).map((row, i) => join(columns[i], row));
  for (const row of root) rows.push(join(zeros(rank), row));
  // What is left of each innovation, and then the shift of each state, once the earlier fields are accounted for.
  const left = join(minus(value, noise.mean), zeros(size));
  let [used, chiSquared, logScale] = [0, 0, 0];
  for (let i = 0; i < fields; i++) {
    gatherRow(rows, i, used);
    const pivot = rows[i][used] ?? 0;
    if (rank < fields) {
      const sizes = plus(
        centre.map((mean) => 0.01 * Math.abs(mean)),
        deviationsOf(density),
      );
      const rounding = 1e-12 * (dot(matrix[i].map(Math.abs), sizes) + Math.hypot(...columns[i]));
      if (Math.abs(pivot) <= rounding && Math.abs(left[i]) > 1e4 * rounding) return undefined;
      if (Math.abs(pivot) <= rounding) continue;
    }
    const standard = left[i] / pivot;
    for (let k = i + 1; k < rows.length; k++) left[k] -= rows[k][used] * standard;
    chiSquared += standard * standard;
    logScale += Math.log(Math.abs(pivot));
    used++;
  }
  if (!(chiSquared < Infinity)) return undefined;
  const rest = rows.slice(fields).map((row) => row.slice(used));
  const posterior = used === rank ? rest : triangularize(rest.map((row) => join(row, zeros(size))));
  return {
    density: new GaussianDensity(density, plus(centre, left.slice(fields)), posterior),
    losses: NO_LOSSES,
    logEvidence: -(chiSquared + used * Math.log(2 * Math.PI)) / 2 - logScale,
    conflict: () => chiSquared,
    descent: () => chiSquared,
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
