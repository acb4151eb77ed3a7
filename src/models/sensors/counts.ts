import { randomBinomial, randomPoisson } from 'd3-random';
import { gammaln } from 'simple-statistics';
import { type Codecs, withNumbers } from '../../events/context.js';
import type { Fields } from '../../events/event.js';
import { options, whole } from '../../support/arguments.js';
import { type Sensor, SENSOR_OPTIONS, type SensorOptions, type Values } from './declaration.js';
import { indirectSensor, type Predictor } from './indirect.js';

const isCount = (value: number): boolean => Number.isInteger(value) && value >= 0;
/** count · log(share), which is zero for no count. */
const timesLog = (count: number, share: number): number =>
  share < 0 ? NaN : count === 0 ? 0 : count * Math.log(share);
const logFactorial = (count: number): number => (count < 2 ? 0 : gammaln(count + 1));

/**
 * A count with a Poisson distribution, whose mean is `rate`.
 *
 * @example
 * poissonSensor({ field: 'cases', rate: (s) => Math.exp(s[0]) });
 */
export function poissonSensor<
  Context extends string = never,
  Field extends string = string,
  Typed extends Codecs = Codecs,
>(
  settings: SensorOptions<Context, Typed> & { readonly field: Field; readonly rate: Predictor<Context, Typed> },
): Sensor<Values<Field, Context, Typed>> {
  options('poissonSensor', settings, ['field', ...SENSOR_OPTIONS, 'rate']);
  return indirectSensor(
    'poissonSensor: rate',
    { ...settings, predict: settings.rate as Predictor<string> },
    {
      fault: (count) => (isCount(count) ? undefined : 'is not a count'),
      of(count) {
        const constant = logFactorial(count);
        const logAt = (rate: number): number =>
          rate === Infinity ? -Infinity : timesLog(count, rate) - rate - constant;
        return { logAt, peak: logAt(count) };
      },
      draw: (rate, _, random) => randomPoisson.source(random)(rate)(),
    },
  );
}

/**
 * The number of successes in so many `trials`: a number, or the name of the field that holds it.
 *
 * @example
 * binomialSensor({ field: 'positive', trials: 'tested', probability: (s) => 1 / (1 + Math.exp(-s[0])) });
 */
export function binomialSensor<
  Context extends string = never,
  Field extends string = string,
  Trials extends string = never,
  Typed extends Codecs = Codecs,
>(
  settings: SensorOptions<Context, Typed> & {
    readonly field: Field;
    readonly trials: number | Trials;
    readonly probability: Predictor<Context, Typed>;
  },
): Sensor<Values<Field, Context | Trials, Typed>> {
  options('binomialSensor', settings, ['field', ...SENSOR_OPTIONS, 'trials', 'probability']);
  const { field, trials, probability } = settings;
  const context = withNumbers(settings.context, typeof trials === 'string' ? [trials] : []);
  if (typeof trials !== 'string') whole('binomialSensor: trials', trials, 1);
  const trialsIn = (values: Fields): number => (typeof trials === 'string' ? values[trials] : trials);
  return indirectSensor(
    'binomialSensor: probability',
    { field, context, resets: settings.resets, predict: probability as Predictor<string> },
    {
      fault: (count, values) =>
        isCount(count) && isCount(trialsIn(values) - count)
          ? undefined
          : `is not a count of successes in ${trialsIn(values)} trials`,
      of(count, values) {
        const failures = trialsIn(values) - count;
        const constant = logFactorial(count + failures) - logFactorial(count) - logFactorial(failures);
        const logAt = (share: number): number => constant + timesLog(count, share) + timesLog(failures, 1 - share);
        return { logAt, peak: logAt(count / (count + failures) || 0) };
      },
      draw: (share, values, random) => randomBinomial.source(random)(trialsIn(values), share)(),
    },
  );
}
