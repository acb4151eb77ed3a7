/** A window in a checkpoint. Its functions cannot be stored, so each is found again in the problem, by what it gave at the centre of its linearization. */
import type { Stored } from '../../density/form.js';
import type { SensorEvent, Span } from '../../events/event.js';
import { driftFactor, mapFactors, measurementFactor } from '../../factors/factors.js';
import { logAt } from '../../math/log-function.js';
import type { Vector } from '../../math/matrix.js';
import { mapOne } from '../../math/point-map.js';
import { type Dynamics, partsOf } from '../../models/dynamics/dynamics.js';
import { velocities } from '../../models/dynamics/flow.js';
import { resetOf } from '../../models/dynamics/reset.js';
import type { Sensor } from '../../models/sensors/declaration.js';
import type { Space } from '../../models/state/space.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { named } from '../../support/named.js';
import { decodeData, encodeData } from '../../support/plain-data.js';
import { LinearizedDensity } from './density.js';
import { fromFormat3, isFormat3 } from './format-3.js';
import { endOf, type LinearFactor } from './linear-factor.js';
import { type Window, withoutOldest } from './window.js';

/** The parts of a problem that factors are made from. */
export interface Model {
  readonly dynamics: readonly Dynamics[];
  readonly sensors: Readonly<Record<string, Sensor>>;
  /** The inputs without whose events the state stands still, though time passes. */
  readonly pacing?: readonly string[];
}

type Factor = LinearFactor['factor'];

interface Origin {
  readonly span?: Span;
  readonly place?: number;
  readonly event?: SensorEvent;
  readonly mark?: Vector;
}

function markOf(factor: Factor, centre: Vector): Vector {
  if (factor.kind === 'map') return [...mapOne(factor.map, centre, factor.outputs), ...factor.noise.covariance];
  if (factor.kind === 'drift') return [...mapOne(velocities(factor.flow, factor.span.from), centre), ...factor.root];
  if (factor.kind === 'chain') return [];
  if (factor.kind === 'logLikelihood') return [logAt(factor.logLikelihood, centre)];
  return [...mapOne(factor.map, centre, factor.outputs), ...factor.noise.covariance];
}

/** Only what a model can read: events may carry anything else. */
const plainEvent = <E extends object>(event: E, context: readonly string[] = []): E =>
  Object.fromEntries(
    Object.entries(event).filter(
      ([name, value]) => ['number', 'string', 'boolean'].includes(typeof value) || context.includes(name),
    ),
  ) as E;

function originOf({ factor, model }: LinearFactor): Origin {
  const mark = unless(hasNoValue, () => markOf(factor, model.centre));
  if (factor.kind === 'reading' || factor.kind === 'logLikelihood')
    return { event: factor.event && plainEvent(factor.event, factor.typed), mark };
  if (factor.kind === 'chain') return {};
  const span = { ...factor.span, event: plainEvent(factor.span.event) };
  return { span, place: factor.kind === 'map' ? factor.place : undefined, mark };
}

function* candidates(
  { span, place, event }: Origin,
  { dynamics, sensors }: Model,
  space: Space,
): Generator<Factor | undefined> {
  const { states } = space;
  const likelihood = event && named(sensors, event.sensor)?.likelihood(event, states);
  if (typeof likelihood === 'object') yield measurementFactor(likelihood, event);
  if (!span) return;
  const resets = Object.values(sensors).flatMap(({ resets: names }) => (names ? resetOf(names) : []));
  for (const model of [...dynamics.flatMap(partsOf), ...resets]) {
    if (model.kind === 'nonlinear') yield place === undefined ? driftFactor(model, span, states) : undefined;
    else if (place !== undefined) yield mapFactors(model, span, space)?.at(place);
  }
}

function factorFor(origin: Origin, centre: Vector, model: Model, space: Space): Factor | undefined {
  const isSame = (mark: Vector): boolean =>
    mark.length === origin.mark?.length &&
    origin.mark.every((value, i) => Math.abs(value - mark[i]) <= 1e-9 * Math.abs(value));
  return unless(hasNoValue, () =>
    [...candidates(origin, model, space)].find((factor) => factor && isSame(markOf(factor, centre))),
  );
}

/** Stands for so many of the stored numbers, from where the one before it ends. */
type Run = { readonly numbers: number };

function packed(value: unknown, numbers: number[]): unknown {
  if (Array.isArray(value) && value.length > 0 && value.every((entry) => typeof entry === 'number')) {
    for (const number of value) numbers.push(number);
    return { '#': { numbers: value.length } };
  }
  if (typeof value !== 'object' || value === null) return value;
  return Array.isArray(value)
    ? value.map((entry) => packed(entry, numbers))
    : Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, packed(entry, numbers)]));
}

function unpacked(value: unknown, take: (run: Run) => unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if ('#' in value && typeof value['#'] === 'object') return take(value['#'] as Run);
  return Array.isArray(value)
    ? value.map((entry) => unpacked(entry, take))
    : Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, unpacked(entry, take)]));
}

interface Layout {
  readonly window: Omit<Window, 'factors'> & {
    readonly factors: readonly (Omit<LinearFactor, 'factor'> & { readonly factor: Origin })[];
  };
  readonly error: number;
}

export function storeLinearized({ window, error }: LinearizedDensity): Stored {
  const numbers: number[] = [];
  const factors = window.factors.map((linear) => ({ ...linear, factor: originOf(linear) }));
  const layout: Layout = { window: { ...window, factors }, error };
  return { layout: encodeData(packed(layout, numbers)), arrays: [Float64Array.from(numbers)] };
}

/** The factors up to the last one that is not in the model, such as that of a user's own stage, keep their linearization for good. */
export function loadLinearized({ arrays: [numbers], layout }: Stored, space: Space, model?: Model): LinearizedDensity {
  let at = 0;
  const stored = unpacked(decodeData(layout), ({ numbers: count }) => Array.from(numbers.subarray(at, (at += count))));
  const { window, error } = (isFormat3(stored) ? fromFormat3(stored) : stored) as Layout;
  const found = window.factors.map((own) => model && factorFor(own.factor, own.model.centre, model, space));
  const factors = window.factors.map((own, i) => ({ ...own, factor: found[i] }) as LinearFactor);
  const usable = withoutOldest({ ...window, factors }, found.lastIndexOf(undefined) + 1);
  return new LinearizedDensity(space, usable, { before: endOf(usable), factors: [] }, error);
}
