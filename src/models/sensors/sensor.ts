import type { Fields, SensorEvent } from '../../events/event.js';
import { fieldNames } from '../../events/fields.js';
import { fieldsFault } from '../../events/validation.js';
import type { Matrix } from '../../math/matrix.js';
import { callable, options, vector } from '../../support/arguments.js';
import { show, showState } from '../../support/messages.js';
import type { Distribution } from '../distributions/distribution.js';
import { leniently, modelFunction, pointwise, type StateVector } from '../state/state-function.js';
import { additive, isMissing } from './additive.js';
import type { AdditiveSensor, Behaviour, GeneralSensor, Sensor, Values } from './declaration.js';

function general({ fields, logLikelihood, sample }: GeneralSensor<string, string>): Behaviour {
  callable('sensor: logLikelihood', logLikelihood);
  return {
    likelihood: (event, states) => ({
      terms: [
        pointwise(
          states.length,
          (state) => logLikelihood(state as StateVector, event as unknown as Fields),
          (state) => `The logLikelihood of sensor "${event.sensor}": at ${showState(states, state)}`,
        ),
      ],
      lenientTerms: [
        leniently(states.length, (state) => logLikelihood(state as StateVector, event as unknown as Fields)),
      ],
      peak: Infinity,
      size: fields.length,
      fields,
    }),
    simulate: modelFunction((state, context, random) => {
      if (!sample)
        throw new TypeError(
          `To simulate the sensor of ${show(fields)}, give it a sample function beside its logLikelihood.`,
        );
      return vector(
        'the result of sample',
        [sample(Float64Array.from(state) as StateVector, context, random)].flat(),
        fields.length,
      );
    }),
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
): Sensor<Values<Field, Context>> {
  return declareSensor(declaration);
}

/** `matrix` is H, for a `measure` function that is known to be Hx + offset. */
export function declareSensor<Field extends string, Context extends string>(
  declaration: AdditiveSensor<Field, Context> | GeneralSensor<Field, Context>,
  matrix?: Matrix,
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
  const names = fieldNames('sensor: fields and context', [...fields, ...context]);
  const { likelihood, ...behaviour } = isGeneral ? general(declaration) : additive(declaration, matrix);
  // Additive noise lets a measurement do without some of its fields, but not without all.
  const faultOf = (event: SensorEvent): string | undefined => {
    const fault = fieldsFault(names, event);
    if (fault === undefined || isGeneral) return fault;
    const present = fields.filter((field) => !isMissing(event[field]));
    return present.length === 0 ? fault : fieldsFault([...present, ...context], event);
  };
  const isGap = (event: SensorEvent): boolean =>
    fields.every((field) => event[field] === null || Number.isNaN(event[field]));
  const withNoise = (change: (noise: Distribution) => Distribution): Sensor => {
    const { noise } = declaration as AdditiveSensor<Field, Context>;
    return declareSensor(
      {
        ...(declaration as AdditiveSensor<Field, Context>),
        noise: typeof noise === 'function' ? (values) => change(noise(values)) : change(noise),
      },
      matrix,
    );
  };
  return {
    fields,
    context,
    ...behaviour,
    isGap,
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
