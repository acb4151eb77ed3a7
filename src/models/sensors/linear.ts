import { type Matrix, type Vector, zeros } from '../../math/matrix.js';
import { matrix, options, vector } from '../../support/arguments.js';
import type { AdditiveSensor, Sensor, Values } from './declaration.js';
import { declareSensor } from './sensor.js';

/** The noise of a ready sensor: constant, or a function of the context fields that it names. */
export type Noisy<Context extends string> = Pick<AdditiveSensor<string, Context>, 'noise' | 'context'>;

/**
 * A sensor z = Hx + offset + noise.
 *
 * @example
 * linearSensor({ fields: ['x', 'y'], matrix: [[1, 0, 0, 0], [0, 0, 1, 0]], noise: gaussian({ covariance: [9, 9] }) });
 */
export function linearSensor<Context extends string = never, Field extends string = string>(
  settings: { readonly fields: readonly Field[]; readonly matrix: Matrix; readonly offset?: Vector } & Noisy<Context>,
): Sensor<Values<Field, Context>> {
  options('linearSensor', settings, ['fields', 'matrix', 'offset', 'noise', 'context']);
  const { fields, context, noise } = settings;
  const rows = matrix('linearSensor: matrix', settings.matrix);
  const offset = Float64Array.from(vector('linearSensor: offset', settings.offset ?? zeros(rows.length), rows.length));
  const [H, width] = [Float64Array.from(rows.flat()), rows[0].length];
  const made = declareSensor<string, Context>(
    {
      fields,
      context,
      noise,
      measure(state, _, out) {
        for (let i = 0; i < offset.length; i++) {
          let total = offset[i];
          for (let k = 0; k < width; k++) total += H[i * width + k] * state[k];
          out[i] = total;
        }
      },
    },
    rows,
  );
  if (rows.length !== fields.length) {
    throw new RangeError(
      `linearSensor: matrix has ${rows.length} rows, but there are ${fields.length} fields. Give it a row for each.`,
    );
  }
  return made;
}
