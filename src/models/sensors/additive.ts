import type { Fields } from '../../events/event.js';
import { thicken } from '../../math/covariance.js';
import { BATCH, type LogFunction } from '../../math/log-function.js';
import { type Matrix, plus, range } from '../../math/matrix.js';
import { centred, lengthOf } from '../../math/periodic.js';
import { callable } from '../../support/arguments.js';
import { distribution, type Distribution } from '../distributions/distribution.js';
import { normalLogDensity } from '../distributions/gaussian.js';
import { checkDimension, periodsOf } from '../state/space.js';
import { type BatchFunction, perPoint } from '../state/state-function.js';
import type { AdditiveSensor, Behaviour } from './declaration.js';
import type { AdditiveReading, Likelihood } from './likelihood.js';

export const isMissing = (value: unknown): boolean => value === undefined || value === null || Number.isNaN(value);

/** Turns every `stride`-th expected value into a residual, wrapped if there is a period. */
function subtractFrom(
  measured: number,
  period: number,
  values: Float64Array,
  first: number,
  end: number,
  stride: number,
): void {
  if (period === 0) for (let at = first; at < end; at += stride) values[at] = measured - values[at];
  else for (let at = first; at < end; at += stride) values[at] = centred(measured - values[at], period);
}

/** Singular noise has no density. A thin one stands in for it where the sensor is only probed. */
const thickened = ({ gaussian: { mean, covariance } = { mean: [0], covariance: [[0]] } }: Distribution): LogFunction =>
  normalLogDensity(mean, thicken(covariance, mean)).logDensities;

/** A term of the likelihood for each part of the noise. `room` gives an array for the residuals of so many points. */
function termsUnder(
  noise: Distribution,
  residuals: AdditiveReading['residuals'],
  room: (count: number) => Float64Array,
): Pick<Likelihood, 'terms' | 'lenientTerms' | 'peak'> {
  const parts = noise.components ?? [{ weight: 1, distribution: noise }];
  const termsOf = (isLenient: boolean): LogFunction[] =>
    parts.map(({ weight, distribution: part }) => (points, count, out) => {
      const values = room(count);
      residuals(points, count, values, isLenient);
      (part.logDensities ?? thickened(part))(values, count, out);
      if (weight !== 1) for (let i = 0; i < count; i++) out[i] += Math.log(weight);
      if (isLenient) for (let i = 0; i < count; i++) if (!(out[i] < Infinity)) out[i] = -Infinity;
    });
  return { terms: termsOf(false), lenientTerms: termsOf(true), peak: noise.peak };
}

/** @internal */
export function additiveLikelihood(reading: AdditiveReading): Likelihood {
  const size = reading.noise.dimension;
  return {
    ...termsUnder(reading.noise, reading.residuals, (count) => new Float64Array(count * size)),
    size,
    additive: reading,
  };
}

/** @internal The same measurement, had it other noise. */
export function withNoise(likelihood: Likelihood, noise: Distribution): Likelihood {
  const reading = likelihood.additive;
  if (!reading || noise === reading.noise) return likelihood;
  return { ...likelihood, ...additiveLikelihood({ ...reading, noise }) };
}

/** @internal */
export function additive(
  { fields, measure, noise, periodic }: AdditiveSensor<string, string>,
  matrix?: Matrix,
): Behaviour {
  callable('sensor: measure', measure);
  const wraps = periodsOf(fields, periodic).map((limits) => (limits ? lengthOf(limits) : 0));
  const size = fields.length;
  const checked = (given: unknown): Distribution => {
    const { dimension, logDensities, gaussian } = distribution('sensor: noise', given);
    if (dimension !== size) {
      throw new RangeError(
        `sensor: noise has ${dimension} axes, but there are ${size} fields (${fields.join(', ')}). Give it one variance for each.`,
      );
    }
    if (!logDensities && !gaussian)
      throw new RangeError('sensor: noise is singular. Give every field some variance of its own.');
    return given as Distribution;
  };
  const constant = typeof noise === 'function' ? undefined : checked(noise);
  const noiseFor = (context: Fields): Distribution =>
    constant ?? checked((noise as (context: Fields) => Distribution)(context));
  const expected = new Float64Array(BATCH * size);
  const every = range(size);
  let bound: { name: string; states: readonly string[]; predict: BatchFunction<Fields> } | undefined;

  return {
    noise: constant,
    likelihood(event, states) {
      if (matrix) checkDimension(`The matrix of sensor "${event.sensor}"`, matrix[0].length, states);
      const values = event as unknown as Fields;
      const present = fields.some((field) => isMissing(event[field]))
        ? every.filter((k) => !isMissing(event[fields[k]]))
        : every;
      if (bound?.name !== event.sensor || bound.states !== states)
        bound = {
          name: event.sensor,
          states,
          predict: perPoint(`the measure function of sensor "${event.sensor}"`, measure, states, size),
        };
      const { predict } = bound;
      const residuals = (points: Float64Array, count: number, results: Float64Array, isLenient = false): void => {
        const all = present.length < size ? expected : results;
        predict(points, count, values, all, isLenient);
        for (let k = 0; k < size; k++) subtractFrom(values[fields[k]], wraps[k], all, k, count * size, size);
        if (present.length < size)
          for (let i = 0, to = 0; i < count; i++) for (const k of present) results[to++] = all[i * size + k];
      };
      const whole = present.length === size ? noiseFor(values) : noiseFor(values).marginal(present);
      if (!whole)
        return `"${fields.find((field) => isMissing(event[field]))}" is missing, and this noise has no marginal for the other fields`;
      const { terms, lenientTerms, peak } = termsUnder(whole, residuals, () => expected);
      return {
        terms,
        lenientTerms,
        peak,
        size: present.length,
        fields: present === every ? fields : present.map((k) => fields[k]),
        additive: {
          residuals,
          noise: whole,
          isPeriodic: present.some((k) => wraps[k] > 0),
          matrix: present === every ? matrix : matrix && present.map((k) => matrix[k]),
        },
      };
    },
    simulate(state, context, random, states) {
      perPoint("a sensor's measure function", measure, states, size)(Float64Array.from(state), 1, context, expected);
      return plus([...expected.subarray(0, size)], noiseFor(context).sample(random));
    },
  };
}
