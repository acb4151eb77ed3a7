import { randomBinomial, randomPoisson } from 'd3-random';
import { gammaln } from 'simple-statistics';
import type { Fields } from '../../events/event.js';
import { options, whole } from '../../support/arguments.js';
import type { Sensor, Values } from './declaration.js';
import { indirectSensor, type Predictor } from './indirect.js';

interface Counted<Context extends string> {
  readonly field: string;
  readonly context?: readonly Context[];
}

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
export function poissonSensor<Context extends string = never, Field extends string = string>(
  settings: Counted<Context> & { readonly field: Field; readonly rate: Predictor<Context> },
): Sensor<Values<Field, Context>> {
  options('poissonSensor', settings, ['field', 'context', 'rate']);
  return indirectSensor(
    'poissonSensor: rate',
    { ...settings, predict: settings.rate },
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
>(
  settings: Counted<Context> & {
    readonly field: Field;
    readonly trials: number | Trials;
    readonly probability: Predictor<Context>;
  },
): Sensor<Values<Field, Context | Trials>> {
  options('binomialSensor', settings, ['field', 'context', 'trials', 'probability']);
  const { field, trials, probability } = settings;
  const context = [...new Set([...(settings.context ?? []), ...(typeof trials === 'string' ? [trials] : [])])];
  if (typeof trials !== 'string') whole('binomialSensor: trials', trials, 1);
  const trialsIn = (values: Fields): number => (typeof trials === 'string' ? values[trials] : trials);
  return indirectSensor(
    'binomialSensor: probability',
    { field, context, predict: probability },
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
