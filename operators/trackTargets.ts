import { Observable, type OperatorFunction } from 'rxjs';
import type { IncomingEvent } from '../src/events/event.js';
import { checkCoping, type CopingOptions } from '../src/filter/coping.js';
import type { Checkpoints } from '../src/formats/checkpoint.js';
import type { Problem } from '../src/models/problem.js';
import { callable, flag, options, whole, within } from '../src/support/arguments.js';
import { TrackerSaver } from '../src/targets/checkpoint.js';
import type { TargetEstimate } from '../src/targets/estimates.js';
import { targetModelOf } from '../src/targets/model.js';
import type { Applied } from '../src/targets/tracker.js';
import { subscribeFor } from './internal/serial.js';
import { Tracking } from './internal/tracking.js';

export interface TrackTargetsOptions extends Pick<CopingOptions, 'history' | 'historySeconds'> {
  /** A target has an estimate while the probability that it exists and is not hidden is above this. Default 0.5. */
  readonly threshold?: number;
  /** The most targets to hold, the unlikely ones among them. The filter ends with an error beyond it. Default 100,000. */
  readonly maxTargets?: number;
  /** Give each estimate its `density`. */
  readonly density?: boolean;
  readonly checkpoints?: Checkpoints;
  /** Told, once each, of the warnings that arise while there is no estimate to carry them in its `health`. Default: `console.warn`. */
  readonly onWarning?: (warning: string) => void;
  /** @internal Told of each event that is applied, also if it gives no estimate. */
  readonly onApplied?: (applied: Applied) => void;
}

/**
 * Follows any number of targets through scans that do not say which detection is whose. Each scan and each tick gives one estimate for each
 * likely target, with a lasting `key` and its `existence`. A key's first estimate has `began`, and its last is of kind `ended`.
 *
 * It is a Poisson multi-Bernoulli filter, with association by belief propagation. Each target is one Gaussian, or one for each value of a
 * discrete state. So it does not suit a sensor that leaves a target on a ring or a ray, such as a bearing alone.
 *
 * @example
 * scans$.pipe(trackTargets(problem), groupBy(({ key }) => key));
 */
export function trackTargets<State extends string = string>(
  problem: Problem<State>,
  settings: TrackTargetsOptions = {},
): OperatorFunction<IncomingEvent, TargetEstimate<State>> {
  options('trackTargets', settings, [
    'threshold',
    'maxTargets',
    'density',
    'history',
    'historySeconds',
    'checkpoints',
    'onWarning',
    'onApplied',
  ]);
  const model = targetModelOf(problem);
  const checked = {
    ...checkCoping(settings),
    threshold: within('trackTargets: threshold', settings.threshold ?? 0.5, 0, 1),
    maxTargets: whole('trackTargets: maxTargets', settings.maxTargets ?? 100_000, 1),
    density: flag('trackTargets: density', settings.density ?? false),
    onWarning: callable(
      'trackTargets: onWarning',
      settings.onWarning ?? ((warning: string) => console.warn(`trackTargets: ${warning}`)),
    ),
    onApplied: settings.onApplied,
  };
  const saver = settings.checkpoints && new TrackerSaver(settings.checkpoints, problem, model);
  return (events) =>
    new Observable<TargetEstimate>((subscriber) =>
      subscribeFor(subscriber, events, new Tracking(subscriber, model, checked, saver?.open())),
    );
}
