import type { Cloud } from '../cloud/cloud.js';
import { evenDraws, independentDraws } from '../cloud/draws.js';
import { samplePrior } from '../cloud/from-prior.js';
import { CloudDensity } from '../density/cloud-density.js';
import { seededRandom } from '../math/random.js';
import { faultIn, fieldsCodec, headerCodec } from '../codecs/event.js';
import { GridDensity } from '../density/grid-density.js';
import { type GridOptions, gridSettings, type GridSettings } from '../grid/settings.js';
import { choice, finite, type Interval, options, whole, within } from '../math/arguments.js';
import { periodsOf } from '../math/periodic.js';
import { discretize } from '../models/distributions/discretize.js';
import { type Distribution, distribution, stateNames } from '../models/distributions/distribution.js';
import { checkInputs } from '../models/inputs.js';
import { type Fields, type FilterEvent, holdInputs, initialInputs, type Inputs, isTick, named, type SensorEvent } from './event.js';
import type { Density, Step } from './step.js';

/** Where a filter starts from. */
export interface Start {
  /** The belief before any measurement. Its names are the names of the states. */
  readonly prior: Distribution;
  /** The time at which the prior holds. Default: the time of the first event. */
  readonly start?: number;
  /** Events that drive the dynamics: for each, its fields and their values before it first comes. */
  readonly inputs?: Inputs;
  /** States that wrap around, each with the range to report it in, such as `{ heading: [-Math.PI, Math.PI] }`. */
  readonly periodic?: Readonly<Record<string, Interval>>;
  readonly grid?: GridOptions;
}

export interface SampleOptions {
  /** Default 20,000. */
  readonly count?: number;
  /** Of all the filter's randomness. Default 0. */
  readonly seed?: number;
  /** How the first samples are drawn: from a low-discrepancy sequence (the default), or independently. */
  readonly spread?: 'even' | 'random';
}

export const sampleCount = (name: string, count = 20_000): number => within(name, whole(name, count, 2), 2, 2 ** 25);

function firstSamples(prior: Distribution, samples: SampleOptions, seed: number): Cloud {
  options('samples', samples, ['count', 'seed', 'spread']);
  // The last key sets this stream apart from those of the steps, and from a simulation with the same seed.
  const [count, random] = [sampleCount('samples.count', samples.count), seededRandom(seed, -1)];
  const isEven = choice('samples.spread', samples.spread ?? 'even', ['even', 'random']) === 'even';
  return samplePrior(prior, count, isEven ? evenDraws(count, random) : independentDraws(random), random);
}

/** All that a filter remembers between events. */
export interface FilterState {
  readonly density: Density;
  readonly inputs: Fields;
  /** The number of events that have been applied. */
  readonly applied: number;
  /** Absent until the first event, unless the start was given. */
  readonly time?: { readonly start: number; readonly latest: number };
}

/** The rules of the recursion, apart from any stream: how a step begins, and what it leaves behind. */
export class Recursion {
  readonly initial: FilterState;
  private readonly grid: GridSettings;
  private readonly inputs: Inputs;
  private readonly seed: number;
  private readonly priorLoss: Pick<Step, 'massLost' | 'resolution'>;

  constructor({ prior, start, inputs = {}, periodic, grid, samples }: Start & { readonly samples?: SampleOptions }) {
    const states = stateNames(distribution('prior', prior));
    const periods = periodsOf(states, periodic);
    this.grid = gridSettings(states, grid, periods);
    this.inputs = checkInputs(inputs);
    this.seed = finite('samples.seed', samples?.seed ?? 0);
    const first = samples ? firstSamples(prior, samples, this.seed) : discretize(prior, this.grid, periods);
    this.priorLoss = 'lattice' in first ? { massLost: first.massLost, resolution: first.resolution ?? Infinity } : { massLost: 0, resolution: Infinity };
    this.initial = {
      density: 'lattice' in first ? new GridDensity({ states, periods }, first) : new CloudDensity({ states, periods }, first),
      applied: 0,
      inputs: initialInputs(inputs),
      time: start === undefined ? undefined : { start: finite('start', start), latest: start },
    };
  }

  /** The step for an event, already rejected if the event is malformed or too old. */
  begin(state: FilterState, event: FilterEvent): Step {
    const fault = (event as SensorEvent | null)?.fault ?? faultIn(headerCodec, event);
    const to = Number.isFinite((event as FilterEvent | null)?.t) ? event.t : (state.time?.latest ?? 0);
    const { start, latest: from } = state.time ?? { start: to, latest: to };
    const input = fault === undefined ? named(this.inputs, event.sensor) : undefined;
    const late = to < from ? `it is from t = ${to}, and the filter is already at t = ${from}` : undefined;
    return {
      start, from, to, event,
      density: state.density,
      inputs: state.inputs,
      rejection: fault ?? late ?? (input && faultIn(fieldsCodec(Object.keys(input)), event)),
      logScale: 0,
      stream: { seed: this.seed, applied: state.applied, draws: 0 },
      grid: this.grid,
      isInput: input !== undefined,
      ...(state === this.initial ? this.priorLoss : { massLost: 0, resolution: Infinity }),
    };
  }

  /** The state after a step. Ticks and rejections leave none of themselves behind. */
  end(state: FilterState, { start, to, event, density, rejection }: Step): FilterState {
    if (rejection !== undefined || isTick(event)) return state;
    return { density, applied: state.applied + 1, inputs: holdInputs(state.inputs, this.inputs, event), time: { start, latest: to } };
  }
}
