import type { OperatorFunction } from 'rxjs';
import {
  type FilterEvent,
  type FilterOptions,
  type KeyedEstimate,
  perKey,
  type Problem,
  type SensorEvent,
} from '../index.js';
import { dispatch } from '../operators/internal/dispatch.js';
import type { TrackFactory } from '../operators/internal/tracks.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { buildFilter, type FleetFlags, type SchemeFlags } from './schemes.js';
import { WorkerPool } from './worker-pool.js';

/** A track's filter. It keeps no history unless asked, since that would multiply a fleet's memory. */
export function trackFilter(
  problem: Problem,
  flags: SchemeFlags,
  first: SensorEvent,
  options: FilterOptions<AnyDensity> = {},
): ReturnType<TrackFactory<AnyDensity>> {
  const priorFrom = problem.fleet?.priorFrom;
  const own = priorFrom ? { ...problem, prior: priorFrom(first), start: undefined } : problem;
  return buildFilter(
    own,
    { history: 0, ...flags },
    { ...options, ...(priorFrom && { recover: (_, event) => priorFrom(event) }) },
  );
}

export const maxIdleOf = (problem: Problem, flags: FleetFlags): number =>
  flags.maxIdle ?? problem.fleet?.maxIdle ?? 3600;

/** One filter for each key, in this thread or spread over workers. */
export function fleetFilter(
  name: string,
  problem: Problem,
  flags: FleetFlags,
): OperatorFunction<FilterEvent, KeyedEstimate<AnyDensity>> {
  const limits = { maxIdle: maxIdleOf(problem, flags), maxTracks: flags.maxTracks };
  const { workers } = flags;
  if (workers === undefined) return perKey((first) => trackFilter(problem, flags, first), limits);
  return dispatch((subscriber) => new WorkerPool(workers, { name, flags }, subscriber), limits);
}
