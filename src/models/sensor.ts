import { faultIn, fieldsCodec } from '../codecs/event.js';
import type { Fields, SensorEvent } from '../filter/event.js';
import { callable, type Interval, options, show, showState, vector } from '../math/arguments.js';
import { BATCH, type LogFunction } from '../math/log-function.js';
import { plus, range, type Vector } from '../math/matrix.js';
import { centred, lengthOf, periodsOf } from '../math/periodic.js';
import type { Random } from '../math/random.js';
import type { Likelihood } from '../solvers/bayes.js';
import { type Distribution, distribution } from './distributions/distribution.js';
import { fieldNames } from './inputs.js';
import { perPoint, pointwise, type StateFunction } from './state-function.js';

/** How the fields of an event depend on the state. */
export interface Sensor {
  /** The measured values. */
  readonly fields: readonly string[];
  /** Values that come with a measurement and are taken as exact, such as where a beacon stands. */
  readonly context: readonly string[];
  /** @internal A string is the reason why the event cannot be used. */
  likelihood(event: SensorEvent, states: readonly string[]): Likelihood | string;
  /** @internal The same sensor with other noise, where the noise is additive. */
  withNoise?(change: (noise: Distribution) => Distribution): Sensor;
  /** @internal Draws the measured values. */
  simulate(state: Vector, context: Fields, random: Random, states: readonly string[]): Vector;
}

interface Declaration<Field extends string, Context extends string> {
  readonly fields: readonly Field[];
  readonly context?: readonly Context[];
}

/** z = measure(x) + noise */
export interface AdditiveSensor<Field extends string, Context extends string> extends Declaration<Field, Context> {
  /** h(x). It returns the value of a single field, or writes the values of several to `out`. */
  readonly measure: StateFunction<Fields<NoInfer<Context> | 't'>>;
  /** A function gives each measurement its own noise. */
  readonly noise: Distribution | ((context: Fields<NoInfer<Context> | 't'>) => Distribution);
  /** Fields that wrap around, each with its range, as a problem's states do. Their residuals go the shorter way round. */
  readonly periodic?: Readonly<Partial<Record<NoInfer<Field>, Interval>>>;
}

export interface GeneralSensor<Field extends string, Context extends string> extends Declaration<Field, Context> {
  /** log p(z | x), constants included; -Infinity for "impossible". */
  readonly logLikelihood: (state: Float64Array, event: Fields<NoInfer<Field | Context> | 't'>) => number;
  /** Draws the fields for a state. Only simulation needs it. */
  readonly sample?: (state: Float64Array, context: Fields<NoInfer<Context> | 't'>, random: Random) => number | Vector;
}

const isMissing = (value: unknown): boolean => value === undefined || value === null || Number.isNaN(value);

type Behaviour = Pick<Sensor, 'likelihood' | 'simulate'>;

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

function additive({ fields, measure, noise, periodic }: AdditiveSensor<string, string>): Behaviour {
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
  const residuals = new Float64Array(BATCH * size);

  return {
    likelihood(event, states) {
      const values = event as unknown as Fields;
      const present = range(size).filter((k) => !isMissing(event[fields[k]]));
      const predict = perPoint(`the measure function of sensor "${event.sensor}"`, measure, states, size);
      const term =
        (weight: number, logDensities?: LogFunction): LogFunction =>
        (points, count, out) => {
          predict(points, count, values, residuals);
          for (let k = 0; k < size; k++) subtractFrom(values[fields[k]], wraps[k], residuals, k, count * size, size);
          if (present.length < size)
            for (let i = 0, to = 0; i < count; i++) for (const k of present) residuals[to++] = residuals[i * size + k];
          logDensities?.(residuals, count, out);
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
        isGaussian: whole.gaussian !== undefined,
      };
    },
    simulate(state, context, random, states) {
      const expected = new Float64Array(size);
      perPoint("a sensor's measure function", measure, states, size)(Float64Array.from(state), 1, context, expected);
      return plus([...expected], noiseFor(context).sample(random));
    },
  };
}

function general({ fields, logLikelihood, sample }: GeneralSensor<string, string>): Behaviour {
  callable('sensor: logLikelihood', logLikelihood);
  return {
    likelihood: (event, states) => ({
      terms: [
        pointwise(
          states.length,
          (state) => logLikelihood(state, event as unknown as Fields),
          (state) => `The logLikelihood of sensor "${event.sensor}": at ${showState(states, state)}`,
        ),
      ],
      peak: Infinity,
      size: fields.length,
    }),
    simulate(state, context, random) {
      if (!sample)
        throw new TypeError(
          `To simulate the sensor of ${show(fields)}, give it a sample function beside its logLikelihood.`,
        );
      return vector('the result of sample', [sample(Float64Array.from(state), context, random)].flat(), fields.length);
    },
  };
}

/**
 * Declares a sensor, by a measurement function and additive noise, or by any log-likelihood. Its functions run once per
 * cell, on an array that is reused: index it rather than destructure it, and do not keep it.
 *
 * @example
 * sensor({
 *   fields: ['range'],
 *   context: ['beaconX', 'beaconY'],
 *   measure: (s, { beaconX, beaconY }) => Math.hypot(s[0] - beaconX, s[1] - beaconY),
 *   noise: gaussian({ covariance: 0.5 ** 2 }),
 * });
 */
export function sensor<Field extends string, Context extends string = never>(
  declaration: AdditiveSensor<Field, Context> | GeneralSensor<Field, Context>,
): Sensor {
  const isGeneral = typeof declaration === 'object' && declaration !== null && 'logLikelihood' in declaration;
  options('sensor', declaration, [
    'fields',
    'context',
    ...(isGeneral ? ['logLikelihood', 'sample'] : ['measure', 'noise', 'periodic']),
  ]);
  const fields = fieldNames('sensor: fields', declaration.fields);
  if (fields.length === 0) throw new RangeError('sensor: fields is empty. Name at least one measured value.');
  const context = fieldNames('sensor: context', declaration.context ?? []);
  const codec = fieldsCodec(fieldNames('sensor: fields and context', [...fields, ...context]));
  const { likelihood, simulate } = isGeneral ? general(declaration) : additive(declaration);
  // Additive noise lets a measurement do without some of its fields, but not without all.
  const faultOf = (event: SensorEvent): string | undefined => {
    const present = fields.filter((field) => !isMissing(event[field]));
    return faultIn(
      isGeneral || present.length === 0 || present.length === fields.length
        ? codec
        : fieldsCodec([...present, ...context]),
      event,
    );
  };
  const withNoise = (change: (noise: Distribution) => Distribution): Sensor => {
    const { noise } = declaration as AdditiveSensor<Field, Context>;
    return sensor({
      ...(declaration as AdditiveSensor<Field, Context>),
      noise: typeof noise === 'function' ? (values) => change(noise(values)) : change(noise),
    });
  };
  return {
    fields,
    context,
    simulate,
    likelihood: (event, states) => faultOf(event) ?? likelihood(event, states),
    ...(!isGeneral && { withNoise }),
  };
}

export function checkSensors(name: string, sensors: Readonly<Record<string, Sensor>>): void {
  if (
    typeof sensors !== 'object' ||
    sensors === null ||
    Object.keys(sensors).length === 0 ||
    Array.isArray(sensors.fields)
  ) {
    throw new TypeError(`${name} must name at least one sensor, as in { radar: sensor({ … }) }, not ${show(sensors)}.`);
  }
  for (const [key, value] of Object.entries(sensors)) {
    if (typeof (value as Sensor | null)?.likelihood !== 'function') {
      throw new TypeError(`${name}.${key} must be made by sensor({ … }), not ${show(value)}.`);
    }
  }
}
