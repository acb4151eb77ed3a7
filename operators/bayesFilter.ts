import { defer, identity, type OperatorFunction } from 'rxjs';
import type { SampleOptions } from '../src/cloud/settings.js';
import type { FilterEvent } from '../src/events/event.js';
import { type FilterState, Setup } from '../src/filter/state.js';
import type { Step } from '../src/filter/step.js';
import { type CopingOptions, Timeline } from '../src/filter/timeline.js';
import { type Checkpoints, restore, signatureOf, snapshot } from '../src/formats/checkpoint.js';
import { Tally } from '../src/formats/tally.js';
import type { Start } from '../src/models/problem.js';
import type { ModelSignature } from '../src/models/signature.js';
import { callable, options } from '../src/support/arguments.js';
import { checkQueue, type QueueOptions } from './internal/backlog.js';
import { recurse } from './internal/recursion.js';
import type { Stage } from './internal/stage.js';
import { watchClock } from './watchClock.js';

/** What a filter that is left running may need. */
export interface LiveOptions extends CopingOptions {
  readonly queue?: QueueOptions;
  readonly checkpoints?: Checkpoints;
}

export const LIVE_OPTIONS = ['history', 'lostAfter', 'recover', 'queue', 'checkpoints'];

export interface BayesFilterOptions extends Start, LiveOptions {
  /** Hold the density as samples in place of a grid. */
  readonly samples?: SampleOptions;
  /** Carries the density from `step.from` to `step.to`. Every event passes through it. Default: the state stands still. */
  readonly predict?: Stage;
  /** Applies a measurement. Ticks and inputs do not pass through it. */
  readonly update: Stage;
  /** @internal */
  readonly model?: ModelSignature;
}

/**
 * The Bayesian recursion: one step for each event, in order, with state of its own for each subscriber.
 *
 * The stages are subscribed to anew for each step, and their first value is the result; they may be asynchronous. If they
 * drop the step, the measurement is reported as rejected. A tick predicts from the latest posterior and never feeds back.
 * A late event is put in its place by rewinding, and the steps after it are run and emitted again.
 *
 * @example
 * events$.pipe(
 *   bayesFilter({ prior, predict: pmpConvolve(dynamics), update: pipe(likelihood({ radar }), normalize()) }),
 *   estimate(),
 * );
 */
export function bayesFilter(settings: BayesFilterOptions): OperatorFunction<FilterEvent, Step> {
  options('bayesFilter', settings, [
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
  ]);
  const [predict, update] = [
    callable('bayesFilter: predict', settings.predict ?? identity),
    callable('bayesFilter: update', settings.update),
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
      return recurse(events.pipe(watchClock()), {
        timeline,
        predict,
        update,
        queue,
        canRecover: Boolean(settings.recover),
        saving,
      });
    });
}
