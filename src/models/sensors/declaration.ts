import type { Fields, SensorEvent } from '../../events/event.js';
import type { Vector } from '../../math/matrix.js';
import type { Random } from '../../math/random.js';
import type { Interval } from '../../support/arguments.js';
import type { Settled } from '../../support/settled.js';
import type { Distribution } from '../distributions/distribution.js';
import type { StateFunction, StateVector } from '../state/state-function.js';
import type { Likelihood } from './likelihood.js';

type OneOf<Field extends string, All extends string = Field> = Field extends unknown
  ? Fields<Field> & { readonly [Other in Exclude<All, Field>]?: number | null }
  : never;

/** The values in a sensor's events: all of its context, and at least one of its fields. */
export type Values<Field extends string, Context extends string = never> = Settled<
  string extends Field | Context ? Readonly<Record<string, unknown>> : OneOf<Field> & Fields<Context>
>;

/** How the fields of an event depend on the state. `Measured` is the type of the values in its events. */
export interface Sensor<Measured = Readonly<Record<string, unknown>>> {
  /** @internal Never set. The declarations leave it out, so that the values are known to types and yet never stand in the way of an assignment. */
  readonly typedValues?: Measured extends unknown ? never : never;
  /** The measured values. */
  readonly fields: readonly string[];
  /** Values that come with a measurement and are taken as exact, such as where a beacon stands. */
  readonly context: readonly string[];
  /** @internal A string is the reason why the event cannot be used. */
  likelihood(event: SensorEvent, states: readonly string[]): Likelihood | string;
  /** @internal Whether the event has an empty value for every field. */
  readonly isGap?: (event: SensorEvent) => boolean;
  /** @internal The additive noise, where it is the same for every measurement. */
  readonly noise?: Distribution;
  /** @internal The same sensor with other noise, where the noise is additive. */
  withNoise?(change: (noise: Distribution) => Distribution): Sensor;
  /** @internal Set if an event is a list of `detections`, each with the fields. */
  readonly scan?: {
    readonly limit: number;
    simulate(state: Vector, context: Fields, random: Random, states: readonly string[]): Fields[];
  };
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
  readonly logLikelihood: (state: StateVector, event: Fields<NoInfer<Field | Context> | 't'>) => number;
  /** Draws the fields for a state. Only simulation needs it. */
  readonly sample?: (state: StateVector, context: Fields<NoInfer<Context> | 't'>, random: Random) => number | Vector;
}

/** @internal What a declaration comes down to. */
export type Behaviour = Pick<Sensor, 'likelihood' | 'simulate' | 'noise'>;

export const fieldsOf = ({ fields }: Pick<Sensor, 'fields'>, values: Vector): Fields =>
  Object.fromEntries(values.map((value, k) => [fields[k], value]));
