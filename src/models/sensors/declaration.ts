import type { Codecs, DeclaredContext, Decoded, Encoded } from '../../events/context.js';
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
export type Values<Field extends string, Context extends string = never, Typed extends Codecs = Codecs> = Settled<
  string extends Field | Context
    ? Readonly<Record<string, unknown>>
    : ([Field] extends [never] ? unknown : OneOf<Field>) & Fields<Context> & Encoded<Typed>
>;

/** What a sensor's functions get beside the state: the time, and the context. */
export type Given<Context extends string, Typed extends Codecs> = Fields<NoInfer<Context> | 't'> &
  Decoded<NoInfer<Typed>>;

/** How the fields of an event depend on the state. `Measured` is the type of the values in its events. */
export interface Sensor<Measured = Readonly<Record<string, unknown>>> {
  /** @internal Never set. The declarations leave it out, so that the values are known to types and yet never stand in the way of an assignment. */
  readonly typedValues?: Measured extends unknown ? never : never;
  /** The measured values. */
  readonly fields: readonly string[];
  /** Values that come with a measurement and are taken as exact, such as where a beacon stands. */
  readonly context: readonly string[];
  /** @internal Set if the context was declared by codecs. */
  readonly codecs?: Codecs;
  /** @internal The states that are zero again after each of its events. */
  readonly resets?: readonly string[];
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
    /** The sensor of one detection. Its `attributes` are the last of the scan's fields. */
    readonly sensor: Sensor;
    readonly attributes: readonly string[];
    readonly detection: number;
    readonly clutter: number;
    readonly region?: readonly Interval[];
    /** The logarithm of the density of clutter at a detection, over that of its attributes for a target. A string says why it has none. */
    logClutterAt(detection: Fields): number | string;
    /** The detections of a scan, or why it has none that can be used. */
    detectionsIn(event: SensorEvent): readonly Fields[] | string;
    simulateClutter(context: Fields, random: Random): Fields[];
    simulateDetection(state: Vector, context: Fields, random: Random, states: readonly string[]): Fields;
    simulate(state: Vector, context: Fields, random: Random, states: readonly string[]): Fields[];
  };
  /** @internal Draws the measured values. */
  simulate(state: Vector, context: Fields, random: Random, states: readonly string[]): Vector;
}

/** What every sensor takes. */
export interface SensorOptions<Context extends string = string, Typed extends Codecs = Codecs> {
  /** Values that come with a measurement and are taken as exact: a list of the names of numbers, or an io-ts codec for each name. */
  readonly context?: DeclaredContext<Context, Typed>;
  /** The states that sum what it reads. They are zero again after each of its events, even a gap or one that is rejected. */
  readonly resets?: readonly string[];
}

export const SENSOR_OPTIONS = ['context', 'resets'];

interface Declaration<Field extends string, Context extends string, Typed extends Codecs> extends SensorOptions<
  Context,
  Typed
> {
  readonly fields: readonly Field[];
}

/** z = measure(x) + noise */
export interface AdditiveSensor<
  Field extends string,
  Context extends string,
  Typed extends Codecs = Codecs,
> extends Declaration<Field, Context, Typed> {
  /** h(x). It returns the value of a single field, or writes the values of several to `out`. */
  readonly measure: StateFunction<Given<Context, Typed>>;
  /** A function gives each measurement its own noise. */
  readonly noise: Distribution | ((context: Given<Context, Typed>) => Distribution);
  /** A factor on each field's noise that depends on the state: z = h(x) + scale(x) · v. It is written as `measure` is. */
  readonly noiseScale?: StateFunction<Given<Context, Typed>>;
  /** Fields that wrap around, each with its range, as a problem's states do. Their residuals go the shorter way round. */
  readonly periodic?: Readonly<Partial<Record<NoInfer<Field>, Interval>>>;
}

export interface GeneralSensor<
  Field extends string,
  Context extends string,
  Typed extends Codecs = Codecs,
> extends Declaration<Field, Context, Typed> {
  /** log p(z | x), constants included; -Infinity for "impossible". */
  readonly logLikelihood: (state: StateVector, event: Given<Field | Context, Typed>) => number;
  /** Draws the fields for a state. Only simulation needs it. */
  readonly sample?: (state: StateVector, context: Given<Context, Typed>, random: Random) => number | Vector;
}

/** @internal What a declaration comes down to. */
export type Behaviour = Pick<Sensor, 'likelihood' | 'simulate' | 'noise'>;

export const fieldsOf = ({ fields }: Pick<Sensor, 'fields'>, values: Vector): Fields =>
  Object.fromEntries(values.map((value, k) => [fields[k], value]));
