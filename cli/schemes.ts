import { InvalidArgumentError } from 'commander';
import type { Filter, FilterOptions, Problem } from '../index.js';
import { defaultScheme, filterBy, type Scheme, SCHEMES } from '../pipelines/schemes.js';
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

export function buildFilter(problem: Problem, flags: SchemeFlags, given: FilterOptions = {}): Filter {
  const { scheme = defaultScheme(problem), points, maxCells, tolerance, seed, gate, history, recover } = flags;
  const grid = Object.fromEntries(
    Object.entries({ points, maxCells, tolerance }).filter(([, value]) => value !== undefined),
  );
  return asUsage(() =>
    filterBy(scheme, problem, { gate, history, recover, ...given, grid, samples: { count: points, seed } }),
  );
}
