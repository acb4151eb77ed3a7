import type { AnyDensity } from '../../src/forms/forms.js';
import type { Problem } from '../../src/models/problem.js';
import type { LiveOptions } from './filtering.js';

/** A problem and the options for one pipeline that serves every track of a fleet. */
export function asTrack(problem: Problem): { problem: Problem; options: LiveOptions<AnyDensity> } {
  const priorFrom = problem.fleet?.priorFrom;
  return priorFrom
    ? { problem: { ...problem, start: undefined }, options: { priorFrom, recover: (_, event) => priorFrom(event) } }
    : { problem, options: {} };
}
