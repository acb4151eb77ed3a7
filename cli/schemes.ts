import { type Filter, type FilterOptions, pointMassFilter, type Problem } from '../index.js';
import { asUsage } from './usage.js';

const pipelines = {
  pmp: pointMassFilter,
} satisfies Record<string, (problem: Problem, options: FilterOptions) => Filter>;

export type Scheme = keyof typeof pipelines;
export const SCHEMES = Object.keys(pipelines) as Scheme[];

export interface SchemeFlags {
  readonly scheme?: Scheme;
  readonly points?: number;
  readonly maxCells?: number;
  readonly tolerance?: number;
}

export function buildFilter(problem: Problem, { scheme = 'pmp', points, maxCells, tolerance }: SchemeFlags): Filter {
  const grid = Object.fromEntries(Object.entries({ points, maxCells, tolerance }).filter(([, value]) => value !== undefined));
  return asUsage(() => pipelines[scheme](problem, { grid }));
}
