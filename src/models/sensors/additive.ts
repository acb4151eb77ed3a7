import type { Fields } from '../../events/event.js';
import { BATCH, type LogFunction } from '../../math/log-function.js';
import { type Matrix, plus, range } from '../../math/matrix.js';
import { centred, lengthOf } from '../../math/periodic.js';
import type { PointMap } from '../../math/point-map.js';
import { callable } from '../../support/arguments.js';
import { distribution, type Distribution } from '../distributions/distribution.js';
import { checkDimension, periodsOf } from '../state/space.js';
import { perPoint } from '../state/state-function.js';
import type { AdditiveSensor, Behaviour } from './declaration.js';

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

/** @internal */
export function additive(
  { fields, measure, noise, periodic }: AdditiveSensor<string, string>,
  matrix?: Matrix,
): Behaviour {
  callable('sensor: measure', measure);
  const wraps = periodsOf(fields, periodic).map((limits) => (limits ? lengthOf(limits) : 0));
  const size = fields.length;
  const checked = (given: unknown): Distribution => {
    const { dimension, logDensities } = distribution('sensor: noise', given);
    if (dimension !== size) {
      throw new RangeError(
        `sensor: noise has ${dimension} axes, but there are ${size} fields (${fields.join(', ')}). Give it one variance for each.`,
      );
    }
    if (!logDensities) throw new RangeError('sensor: noise is singular. Give every field some variance of its own.');
    return given as Distribution;
  };
  const constant = typeof noise === 'function' ? undefined : checked(noise);
  const noiseFor = (context: Fields): Distribution =>
    constant ?? checked((noise as (context: Fields) => Distribution)(context));
  const expected = new Float64Array(BATCH * size);

  return {
    likelihood(event, states) {
      if (matrix) checkDimension(`The matrix of sensor "${event.sensor}"`, matrix[0].length, states);
      const values = event as unknown as Fields;
      const present = range(size).filter((k) => !isMissing(event[fields[k]]));
      const predict = perPoint(`the measure function of sensor "${event.sensor}"`, measure, states, size);
      const residuals: PointMap = (points, count, results) => {
        const all = present.length < size ? expected : results;
        predict(points, count, values, all);
        for (let k = 0; k < size; k++) subtractFrom(values[fields[k]], wraps[k], all, k, count * size, size);
        if (present.length < size)
          for (let i = 0, to = 0; i < count; i++) for (const k of present) results[to++] = all[i * size + k];
      };
      const term =
        (weight: number, logDensities?: LogFunction): LogFunction =>
        (points, count, out) => {
          residuals(points, count, expected);
          logDensities?.(expected, count, out);
          if (weight !== 1) for (let i = 0; i < count; i++) out[i] += Math.log(weight);
        };
      const whole = present.length === size ? noiseFor(values) : noiseFor(values).marginal(present);
      if (!whole)
        return `"${fields.find((field) => isMissing(event[field]))}" is missing, and this noise has no marginal for the other fields`;
      const parts = whole.components ?? [{ weight: 1, distribution: whole }];
      return {
        terms: parts.map((part) => term(part.weight, part.distribution.logDensities)),
        peak: whole.peak,
        size: present.length,
        additive: { residuals, noise: whole, matrix: matrix && present.map((k) => matrix[k]) },
      };
    },
    simulate(state, context, random, states) {
      perPoint("a sensor's measure function", measure, states, size)(Float64Array.from(state), 1, context, expected);
      return plus([...expected.subarray(0, size)], noiseFor(context).sample(random));
    },
  };
}
