import type { OperatorFunction } from 'rxjs';
import { type FilterEvent, type FilterOptions, perKey, type Problem } from '../index.js';
import { dispatch } from '../operators/internal/dispatch.js';
import { asTrack } from '../pipelines/internal/track.js';
import type { AnyDensity } from '../src/filter/forms.js';
import type { Result } from '../src/inference/smoother.js';
import { once } from '../src/support/memoize.js';
import { buildTrack, type FleetFlags, type TrackFlags } from './schemes.js';
import { WorkerPool } from './worker-pool.js';

/** The filter for every track. It keeps no history unless asked, since that would multiply a fleet's memory. */
export function trackFilter(
  problem: Problem,
  flags: TrackFlags,
  options: FilterOptions<AnyDensity> = {},
): OperatorFunction<FilterEvent, Result> {
  const track = asTrack(problem);
  return buildTrack(track.problem, { history: 0, ...flags }, { ...options, ...track.options });
}

export const maxIdleOf = (problem: Problem, flags: FleetFlags): number =>
  flags.maxIdle ?? problem.fleet?.maxIdle ?? 3600;

/** One filter for each key, in this thread or spread over workers. */
export function fleetFilter(name: string, problem: Problem, flags: FleetFlags): OperatorFunction<FilterEvent, Result> {
  const limits = { maxIdle: maxIdleOf(problem, flags), maxTracks: flags.maxTracks };
  const { workers } = flags;
  if (workers === undefined)
    return perKey<AnyDensity>(
      once(() => trackFilter(problem, flags)),
      limits,
    );
  return dispatch((subscriber) => new WorkerPool(workers, { name, flags }, subscriber), limits);
}
