import type { Cloud } from '../cloud/cloud.js';
import { evenDraws, independentDraws } from '../cloud/draws.js';
import { samplePrior } from '../cloud/from-prior.js';
import { CloudDensity } from '../density/cloud-density.js';
import { GridDensity } from '../density/grid-density.js';
import type { Space } from '../density/weighted-points.js';
import { type GridOptions, gridSettings, type GridSettings } from '../grid/settings.js';
import { choice, finite, type Interval, options, whole, within } from '../math/arguments.js';
import { periodsOf } from '../math/periodic.js';
import { seededRandom } from '../math/random.js';
import { discretize } from '../models/distributions/discretize.js';
import { type Distribution, distribution, stateNames } from '../models/distributions/distribution.js';
import { checkInputs } from '../models/inputs.js';
import { type Fields, initialInputs, type Inputs } from './event.js';
import type { Density } from './step.js';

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

/** All that a filter remembers between events. */
export interface FilterState {
  readonly density: Density;
  readonly inputs: Fields;
  /** The number of events that have been applied. */
  readonly applied: number;
  /** The number of measurements in a row that did not fit the density. */
  readonly misses: number;
  /** Absent until the first event, unless the start was given. */
  readonly time?: { readonly start: number; readonly latest: number };
}

interface Loss {
  readonly massLost: number;
  readonly resolution: number;
}

/** A filter's start, checked. */
export class Setup {
  readonly space: Space;
  readonly grid: GridSettings;
  readonly inputs: Inputs;
  readonly seed: number;
  private readonly losses = new WeakMap<Density, Loss>();

  constructor(readonly given: Start & { readonly samples?: SampleOptions }) {
    const states = stateNames(distribution('prior', given.prior));
    this.space = { states, periods: periodsOf(states, given.periodic) };
    this.grid = gridSettings(states, given.grid, this.space.periods);
    this.inputs = checkInputs(given.inputs ?? {});
    this.seed = finite('samples.seed', given.samples?.seed ?? 0);
    if (given.start !== undefined) finite('start', given.start);
  }

  /** A distribution in the form that this filter holds densities in. */
  hold(prior: Distribution): Density {
    const { samples } = this.given;
    if (samples) return new CloudDensity(this.space, this.draw(prior, samples));
    const outcome = discretize(prior, this.grid, this.space.periods);
    const density = new GridDensity(this.space, outcome);
    this.losses.set(density, { massLost: outcome.massLost, resolution: outcome.resolution ?? Infinity });
    return density;
  }

  /** What it cost to put a prior on the grid, so that the first step from it can say so. */
  lossOf(density: Density): Loss {
    return this.losses.get(density) ?? { massLost: 0, resolution: Infinity };
  }

  initialState(): FilterState {
    const { prior, start } = this.given;
    return {
      density: this.hold(prior),
      inputs: initialInputs(this.inputs),
      applied: 0,
      misses: 0,
      time: start === undefined ? undefined : { start, latest: start },
    };
  }

  private draw(prior: Distribution, samples: SampleOptions): Cloud {
    options('samples', samples, ['count', 'seed', 'spread']);
    // The last key sets this stream apart from those of the steps, and from a simulation with the same seed.
    const [count, random] = [sampleCount('samples.count', samples.count), seededRandom(this.seed, -1)];
    const isEven = choice('samples.spread', samples.spread ?? 'even', ['even', 'random']) === 'even';
    return samplePrior(prior, count, isEven ? evenDraws(count, random) : independentDraws(random), random);
  }
}
