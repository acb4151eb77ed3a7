import { type SampleOptions, sampleSettings } from '../cloud/settings.js';
import { type Losses, NO_LOSSES } from '../density/health.js';
import { type Fields, initialInputs, type Inputs } from '../events/event.js';
import { checkInputs } from '../events/fields.js';
import { gridSettings } from '../grid/lattice/settings.js';
import { distribution, type Distribution, stateNames } from '../models/distributions/distribution.js';
import type { Start } from '../models/problem.js';
import { periodsOf, type Space } from '../models/state/space.js';
import { finite } from '../support/arguments.js';
import { type Density, formOf, type FormSettings } from './forms.js';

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

/** A filter's start, checked. */
export class Setup {
  readonly space: Space;
  readonly settings: FormSettings;
  readonly inputs: Inputs;
  /** The form that the filter starts in. */
  readonly kind: Density['kind'];
  private readonly losses = new WeakMap<Density, Losses>();

  constructor(readonly given: Start & { readonly samples?: SampleOptions }) {
    const states = stateNames(distribution('prior', given.prior));
    this.space = { states, periods: periodsOf(states, given.periodic) };
    this.settings = {
      grid: gridSettings(states, given.grid, this.space.periods),
      samples: sampleSettings(given.samples),
    };
    this.inputs = checkInputs(given.inputs ?? {});
    this.kind = given.samples ? 'cloud' : 'grid';
    if (given.start !== undefined) finite('start', given.start);
  }

  /** A distribution in the form that this filter holds densities in. */
  hold(prior: Distribution): Density {
    const { density, losses } = formOf(this).fromPrior(prior, this.space, this.settings);
    this.losses.set(density, losses);
    return density;
  }

  /** What it cost to hold a prior, so that the first step from it can say so. */
  lossesOf(density: Density): Losses {
    return this.losses.get(density) ?? NO_LOSSES;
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
}
