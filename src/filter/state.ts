import { type SampleOptions, sampleSettings } from '../forms/cloud/settings.js';
import type { StateMoments } from '../density/answers.js';
import { holdIn } from '../density/form.js';
import type { Losses } from '../density/health.js';
import { type Fields, initialInputs, type Inputs } from '../events/event.js';
import { checkInputs } from '../events/fields.js';
import { GRID_ACCURACY, gridSettings } from '../forms/grid/lattice/settings.js';
import type { Model } from '../forms/linearized/stored.js';
import { distribution, type Distribution } from '../models/distributions/distribution.js';
import { spaceOf, type Start } from '../models/problem.js';
import { checkDimension, continuousPart, type Space } from '../models/state/space.js';
import { clearance } from '../models/state/bounds.js';
import { callable, finite, within } from '../support/arguments.js';
import { named } from '../support/named.js';
import { formsOfFilter } from './choose-forms.js';
import { type AnyDensity, type FilterSettings, type FormName, formNamed } from './forms.js';
import type { Memories, Toolkit } from './step.js';
import type { Watched } from './watch.js';

/** All that a filter remembers between events. */
export interface FilterState {
  readonly density: AnyDensity;
  readonly watched?: Watched;
  readonly memory: Memories;
  readonly inputs: Fields;
  /** The time of each input's latest event. */
  readonly inputTimes: Fields;
  /** The number of events that have been applied. */
  readonly applied: number;
  /** The number of measurements in a row that did not fit the density. */
  readonly misses: number;
  /** The largest `missedShift` among them. */
  readonly missedShift: number;
  /** How many standard deviations the filter has lately been off by. So much more surprise is no sign of a glitch. */
  readonly recentSurprise: number;
  /** Set while the filter waits for a measurement to start from. */
  readonly isUnstarted?: boolean;
  /** Absent until the first event, unless the start was given. */
  readonly time?: { readonly start: number; readonly latest: number };
}

/** A filter's start, checked. */
export class Setup {
  readonly space: Space;
  readonly settings: FilterSettings;
  readonly inputs: Inputs;
  readonly forms: readonly FormName[];
  private readonly hasInputs: boolean;
  private readonly priors = new WeakMap<AnyDensity, { losses: Losses; gaussian?: StateMoments }>();

  /** `form` is given to a filter whose form may change. */
  constructor(
    readonly given: Start & {
      readonly samples?: SampleOptions;
      readonly accuracy?: number;
      readonly parts?: Model;
      readonly form?: FormName | readonly FormName[];
    },
    readonly toolkit: Toolkit,
  ) {
    const space = spaceOf(given);
    this.forms = formsOfFilter(space, given);
    // A bounded grid can be asked for where there are none, since it sums only positive terms.
    this.space =
      this.forms[0] === 'walled' ? { ...space, bounds: space.bounds ?? space.states.map(() => undefined) } : space;
    const { states, periods, bounds } = continuousPart(this.space);
    // Grids that are summed, or have bounds, carry no deep tails beside them.
    const grid = bounds || this.forms[0] === 'mixture' ? { ...given.grid, deepTails: false } : given.grid;
    if (bounds && grid?.fixed)
      throw new TypeError('grid.fixed cannot go with bounds, which fix the grid already.');
    if (given.startFrom !== undefined) callable('startFrom', given.startFrom);
    const accuracy = given.accuracy === undefined ? undefined : within('accuracy', given.accuracy, 1e-6, 10);
    this.settings = {
      grid: gridSettings(states, grid, periods, accuracy ?? GRID_ACCURACY),
      samples: sampleSettings(given.samples),
      accuracy,
      forms: this.forms,
      table: toolkit.table,
      model: given.parts,
    };
    this.inputs = checkInputs(given.inputs ?? {});
    this.hasInputs = Object.keys(this.inputs).length > 0;
    if (given.start !== undefined) finite('start', given.start);
  }

  /** A distribution in the form that this filter holds densities in. */
  hold(prior: Distribution): AnyDensity {
    const { bounds } = this.space;
    const isFree =
      bounds &&
      this.forms[0] === 'gaussian' &&
      prior.gaussian &&
      !this.space.periods.some(Boolean) &&
      clearance(prior.gaussian, bounds) > 1;
    const { density, losses } = holdIn(
      this.forms.map((name) => formNamed(name, this.settings)),
      prior,
      isFree ? { ...this.space, bounds: undefined } : this.space,
      this.settings,
    );
    this.priors.set(density, { losses, gaussian: prior.gaussian });
    return density;
  }

  /** If a density holds a prior: what that cost, so that the first step from it can say so, and the prior's moments if it is Gaussian. */
  originOf(density: AnyDensity): { readonly losses: Losses; readonly gaussian?: StateMoments } | undefined {
    return this.priors.get(density);
  }

  inputNamed(name: string | undefined): Fields | undefined {
    return this.hasInputs ? named(this.inputs, name) : undefined;
  }

  initialState(prior = this.given.prior): FilterState {
    const { start } = this.given;
    checkDimension('The prior of a track', distribution('prior', prior).dimension, this.space.states);
    return {
      density: this.hold(prior),
      inputs: initialInputs(this.inputs),
      inputTimes: {},
      applied: 0,
      misses: 0,
      missedShift: 0,
      recentSurprise: 0,
      memory: {},
      isUnstarted: this.given.startFrom && true,
      time: start === undefined ? undefined : { start, latest: start },
    };
  }
}
