import { defer, identity, type Observable, type OperatorFunction } from 'rxjs';
import type { SampleOptions } from '../../src/cloud/settings.js';
import type { FilterEvent } from '../../src/events/event.js';
import type { AnyDensity, Density } from '../../src/filter/forms.js';
import { type FilterState, Setup } from '../../src/filter/state.js';
import type { Step } from '../../src/filter/step.js';
import { type CopingOptions, Timeline } from '../../src/filter/timeline.js';
import { type Checkpoints, restore, signatureOf, snapshot } from '../../src/formats/checkpoint.js';
import { Tally } from '../../src/formats/tally.js';
import type { Start } from '../../src/models/problem.js';
import type { ModelSignature } from '../../src/models/signature.js';
import { callable } from '../../src/support/arguments.js';
import { checkQueue, type QueueOptions } from './backlog.js';
import { guardClock } from './guard-clock.js';
import { recurse } from './recursion.js';
import type { Stage } from './stage.js';

/** What a filter that is left running may need. */
export interface LiveOptions<D extends AnyDensity = Density> extends CopingOptions<D> {
  readonly queue?: QueueOptions;
  readonly checkpoints?: Checkpoints;
}

export const LIVE_OPTIONS = ['history', 'lostAfter', 'recover', 'queue', 'checkpoints'];

export interface BayesFilterOptions<D extends AnyDensity = Density> extends Start, LiveOptions<D> {
  /** Hold the density as samples in place of a grid. */
  readonly samples?: SampleOptions;
  /** Carries the density from `step.from` to `step.to`. Every event passes through it. Default: the state stands still. */
  readonly predict?: Stage<D>;
  /** Applies a measurement. Ticks and inputs do not pass through it. */
  readonly update: Stage<D>;
  /** @internal */
  readonly model?: ModelSignature;
}

export const FILTER_OPTIONS = [
  'prior',
  'start',
  'inputs',
  'periodic',
  'grid',
  'samples',
  'predict',
  'update',
  ...LIVE_OPTIONS,
  'model',
];

export interface AnyFormFilterOptions extends BayesFilterOptions<AnyDensity> {
  /** The form to start in. Default `gaussian`. A prior that the form cannot hold goes on a grid, or on samples if `samples` is given. */
  readonly form?: AnyDensity['kind'];
  /**
   * Keep a measurement that is rejected as a glitch in mind, and apply it after all if the next few bear it out. Where the
   * density cannot reach a measurement, let a Gaussian approximation stand in, with a warning. Default false.
   */
  readonly reconsider?: boolean;
}

/** The recursion behind both `bayesFilter` and `anyFormFilter`. */
export function filtering<D extends AnyDensity>(
  name: string,
  given: BayesFilterOptions<D>,
): OperatorFunction<FilterEvent, Step<D>> {
  // The stages get only what they themselves, or the prior's form, give.
  const settings = given as unknown as AnyFormFilterOptions;
  const [predict, update] = [
    callable(`${name}: predict`, settings.predict ?? identity),
    callable(`${name}: update`, settings.update),
  ];
  const [setup, queue, { checkpoints }] = [new Setup(settings), checkQueue(settings.queue), settings];
  const signature = checkpoints && signatureOf(setup, settings.model);
  const restored = checkpoints && signature && restore(checkpoints, setup, signature);
  const firstState = (): FilterState => restored?.state ?? setup.initialState();
  // Made now, so that a bad model fails when it is built; and handed over, so that the prior's memory can go.
  let ready: Timeline | undefined = new Timeline(setup, settings, firstState());

  return (events) =>
    defer(() => {
      const timeline = ready ?? new Timeline(setup, settings, firstState());
      ready = undefined;
      const tally = new Tally(checkpoints?.continues ? undefined : restored?.taken);
      const saving = checkpoints &&
        signature && { tally, restored, checkpoints, snapshot: () => snapshot(timeline, signature, tally.taken) };
      return recurse(guardClock(events), {
        timeline,
        predict,
        update,
        queue,
        canRecover: Boolean(settings.recover),
        saving,
      }) as Observable<Step<D>>;
    });
}
