import { concat, defer, mergeMap, type Observable, type ObservableInput, type OperatorFunction } from 'rxjs';
import type { Estimate, Known, NamedEstimate } from '../src/filter/estimate.js';
import { trails } from '../src/filter/trail.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type NamedSmoothed, type Result, type SmoothedTick, Smoother } from '../src/inference/smoother.js';
import { flag, options, within } from '../src/support/arguments.js';
import type { SmoothedTarget, TargetEstimate } from '../src/targets/estimates.js';
import { scanFeeds } from './internal/scan-feeds.js';

export interface SmoothOptions {
  /** Give each smoothed estimate as soon as the filter is so many seconds past it. Default: from the whole input. */
  readonly lag?: number;
  /** Also give a smoothed estimate for each tick: the path between measurements. The filter's prediction is run again for that. */
  readonly ticks?: boolean;
}

const misplaced = (): Error =>
  new TypeError('smooth must come straight after a filter, or after estimate, with the option density: true.');

/**
 * Passes a filter's estimates on, and adds for each applied measurement one of kind `smoothed`, which rests on later measurements
 * too. Without a lag they come when the input ends; in a long run, as soon as nothing later can change them. With a lag,
 * each measurement costs a pass over all within it. It goes straight after a filter that has the option `density`.
 *
 * After `trackTargets` it also decides anew which detection is whose: it joins broken tracks, dates births back and fills gaps.
 * In TypeScript, write `smooth<TargetEstimate>()` there.
 *
 * @example
 * events$.pipe(autoFilter(problem, { density: true }), smooth({ lag: 10 }), filter(({ kind }) => kind === 'smoothed'));
 */
export function smooth<D extends AnyDensity = Density, State extends string = string>(
  settings: SmoothOptions & { readonly ticks: boolean },
): OperatorFunction<
  NamedEstimate<D, State, true>,
  NamedEstimate<D, State, true> | NamedSmoothed<D, State> | (Omit<SmoothedTick<D>, 'state'> & Known<D, State, true>)
>;
export function smooth<D extends AnyDensity = Density, State extends string = string>(
  settings?: SmoothOptions,
): OperatorFunction<NamedEstimate<D, State, true>, NamedEstimate<D, State, true> | NamedSmoothed<D, State>>;
export function smooth<Target extends TargetEstimate>(
  settings?: SmoothOptions,
): OperatorFunction<Target, Target | SmoothedTarget>;
export function smooth<D extends AnyDensity>(settings: SmoothOptions = {}): OperatorFunction<never, unknown> {
  options('smooth', settings, ['lag', 'ticks']);
  const lag = settings.lag === undefined ? undefined : within('smooth: lag', settings.lag, 0, Number.MAX_VALUE);
  const ticks = flag('smooth: ticks', settings.ticks ?? false);
  return (estimates: Observable<Estimate<D>>) =>
    defer(() => {
      const smoother = new Smoother(lag, ticks);
      // Each subscription to a tracker has a feed of its own, as after `retry`.
      const followed = new WeakSet<object>();
      function* withSmoothed(estimate: Estimate<D>): Generator<Result> {
        const trail = trails.get(estimate);
        if (!trail) throw misplaced();
        yield estimate;
        yield* smoother.add(estimate, trail);
      }
      const follow = (estimate: Estimate<D>): ObservableInput<unknown> => {
        const feed = scanFeeds.get(estimate);
        if (!feed) return withSmoothed(estimate);
        if (followed.has(feed)) return [estimate];
        followed.add(feed);
        const scene = feed(lag, ticks);
        if (!scene) throw misplaced();
        return concat([estimate], scene);
      };
      return concat(
        estimates.pipe(mergeMap(follow)),
        defer(() => smoother.end()),
      );
    });
}
