import type { OperatorFunction } from 'rxjs';
import { type FilterEvent, type FilterOptions, type KeyedEstimate, perKey, type Problem } from '../index.js';
import { dispatch } from '../operators/internal/dispatch.js';
import type { Filter } from '../pipelines/internal/assemble.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { once } from '../src/support/memoize.js';
import { buildFilter, type FleetFlags, type SchemeFlags } from './schemes.js';
import { WorkerPool } from './worker-pool.js';

/** The filter for every track. It keeps no history unless asked, since that would multiply a fleet's memory. */
export function trackFilter(
  problem: Problem,
  flags: SchemeFlags,
  options: FilterOptions<AnyDensity> = {},
): Filter<AnyDensity> {
  const priorFrom = problem.fleet?.priorFrom;
  return buildFilter(
    priorFrom ? { ...problem, start: undefined } : problem,
    { history: 0, ...flags },
    { ...options, ...(priorFrom && { priorFrom, recover: (_, event) => priorFrom(event) }) },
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
  if (workers === undefined)
    return perKey(
      once(() => trackFilter(problem, flags)),
      limits,
    );
  return dispatch((subscriber) => new WorkerPool(workers, { name, flags }, subscriber), limits);
}
