import { InvalidArgumentError } from 'commander';
import type { Filter, FilterOptions, Problem } from '../index.js';
import { suitedScheme } from '../pipelines/internal/suited-scheme.js';
import { filterBy, type Scheme, SCHEMES } from '../pipelines/schemes.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { asUsage } from './usage.js';

export interface SchemeFlags {
  readonly scheme?: Scheme;
  readonly points?: number;
  readonly maxCells?: number;
  readonly tolerance?: number;
  readonly seed?: number;
  readonly gate?: number;
  readonly history?: number;
  readonly recover?: boolean;
}

export interface FleetFlags extends SchemeFlags {
  readonly workers?: number;
  readonly maxIdle?: number;
  readonly maxTracks?: number;
  readonly param?: Record<string, string>;
}

export function schemeList(text: string): Scheme[] {
  const names = text.split(',').map((name) => name.trim()) as Scheme[];
  if (names.every((name) => SCHEMES.includes(name))) return names;
  throw new InvalidArgumentError(`Allowed choices are ${SCHEMES.join(', ')}.`);
}

/** A size that is given with no scheme asks for a grid or samples. */
export const defaultScheme = (problem: Problem, { points, maxCells, tolerance }: SchemeFlags): Scheme =>
  (points ?? maxCells ?? tolerance) === undefined ? 'auto' : suitedScheme(problem);

export function buildFilter(
  problem: Problem,
  flags: SchemeFlags,
  given: FilterOptions<AnyDensity> = {},
): Filter<AnyDensity> {
  const { scheme = defaultScheme(problem, flags), points, maxCells, tolerance, seed, gate, history, recover } = flags;
  const grid = Object.fromEntries(
    Object.entries({ points, maxCells, tolerance }).filter(([, value]) => value !== undefined),
  );
  return asUsage(() =>
    filterBy(scheme, problem, { gate, history, recover, ...given, grid, samples: { count: points, seed } }),
  );
}
