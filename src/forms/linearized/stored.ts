/** A window in a checkpoint. Its functions cannot be stored, so each is found again in the problem, by what it gave at its line's centre. */
import type { Stored } from '../../density/form.js';
import type { SensorEvent, Span } from '../../events/event.js';
import { logAt } from '../../math/log-function.js';
import type { Vector } from '../../math/matrix.js';
import { mapOne } from '../../math/point-map.js';
import type { Dynamics } from '../../models/dynamics/dynamics.js';
import { velocities } from '../../models/dynamics/flow.js';
import type { Sensor } from '../../models/sensors/declaration.js';
import type { Space } from '../../models/state/space.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { named } from '../../support/named.js';
import { decodeData, encodeData } from '../../support/plain-data.js';
import { endOf, type Link, type Normal } from './chain.js';
import { LinearizedDensity } from './density.js';
import { driftFactor, mapFactor, measurementFactor } from './factors.js';
import { folded, type Window } from './window.js';

/** The parts of a problem that factors are made from. */
export interface Model {
  readonly dynamics: readonly Dynamics[];
  readonly sensors: Readonly<Record<string, Sensor>>;
}

type Factor = Link['factor'];

interface Origin {
  readonly span?: Span;
  readonly place?: number;
  readonly event?: SensorEvent;
  readonly mark?: Vector;
}

function markOf(factor: Factor, centre: Vector): Vector {
  if (factor.kind === 'map') return [...mapOne(factor.map, centre), ...factor.noise.covariance];
  if (factor.kind === 'drift') return [...mapOne(velocities(factor.flow, factor.span.from), centre), ...factor.root];
  if (factor.kind === 'weight') return [logAt(factor.logLikelihood, centre)];
  return [...mapOne(factor.residuals, centre, factor.noise.mean.length), ...factor.noise.covariance];
}

/** Only what a model can read: events may carry anything else. */
const plainEvent = <E extends object>(event: E): E =>
  Object.fromEntries(
    Object.entries(event).filter(([, value]) => ['number', 'string', 'boolean'].includes(typeof value)),
  ) as E;

function originOf({ factor, line }: Link): Origin {
  const mark = unless(hasNoValue, () => markOf(factor, line.centre));
  if (factor.kind === 'reading' || factor.kind === 'weight')
    return { event: factor.event && plainEvent(factor.event), mark };
  const span = { ...factor.span, event: plainEvent(factor.span.event) };
  return { span, place: factor.kind === 'map' ? factor.place : undefined, mark };
}

function* candidates(
  { span, place, event }: Origin,
  { dynamics, sensors }: Model,
  states: readonly string[],
): Generator<Factor | undefined> {
  const likelihood = event && named(sensors, event.sensor)?.likelihood(event, states);
  if (typeof likelihood === 'object') yield measurementFactor(likelihood, event);
  if (!span) return;
  for (const model of dynamics) {
    if (model.kind === 'nonlinear') yield place === undefined ? driftFactor(model, span, states) : undefined;
    else if (place !== undefined) {
      const move = [...model.moves(span, states)].at(place);
      yield move && mapFactor(move, span, place);
    }
  }
}

function factorFor(origin: Origin, centre: Vector, model: Model, states: readonly string[]): Factor | undefined {
  const isSame = (mark: Vector): boolean =>
    mark.length === origin.mark?.length &&
    origin.mark.every((value, i) => Math.abs(value - mark[i]) <= 1e-9 * Math.abs(value));
  return unless(hasNoValue, () =>
    [...candidates(origin, model, states)].find((factor) => factor && isSame(markOf(factor, centre))),
  );
}

/** Stands for so many of the stored numbers, from where the one before it ends. */
type Run = { readonly numbers: number; readonly isTyped?: true };

function packed(value: unknown, numbers: number[]): unknown {
  if (value instanceof Float64Array || (Array.isArray(value) && typeof value[0] === 'number')) {
    for (const number of value as Iterable<number>) numbers.push(number);
    return {
      '#': value instanceof Float64Array ? { numbers: value.length, isTyped: true } : { numbers: value.length },
    };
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
  readonly window: Omit<Window, 'links'> & {
    readonly links: readonly (Omit<Link, 'factor'> & { readonly factor: Origin })[];
  };
  readonly normal: Normal;
  readonly error: number;
}

export function storeLinearized({ window, normal, error }: LinearizedDensity): Stored {
  const numbers: number[] = [];
  const links = window.links.map((link) => ({ ...link, factor: originOf(link) }));
  const layout: Layout = { window: { ...window, links }, normal: { mean: normal.mean, root: normal.root }, error };
  return { layout: encodeData(packed(layout, numbers)), arrays: [Float64Array.from(numbers)] };
}

/** The links up to the last one that is not in the model, such as that of a user's own stage, keep their lines for good. */
export function loadLinearized({ arrays: [numbers], layout }: Stored, space: Space, model?: Model): LinearizedDensity {
  let at = 0;
  const { window, normal, error } = unpacked(decodeData(layout), ({ numbers: count, isTyped }) => {
    const run = numbers.slice(at, (at += count));
    return isTyped ? run : Array.from(run);
  }) as Layout;
  const factors = window.links.map(({ factor, line }) => model && factorFor(factor, line.centre, model, space.states));
  const links = window.links.map((link, i) => ({ ...link, factor: factors[i] }) as Link);
  const usable = folded({ ...window, links }, factors.lastIndexOf(undefined) + 1);
  return new LinearizedDensity(space, usable, { before: endOf(usable), links: [] }, normal, error);
}
