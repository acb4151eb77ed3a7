import { directFilter, type Filter, type FilterOptions, implicitFilter, pointMassFilter, type Problem, separationFilter, sineTransformFilter, sparseKernelFilter, waveFilter } from '../index.js';
import { dynamicsOf } from '../src/models/problem.js';
import { asUsage } from './usage.js';

const pipelines = {
  pmp: pointMassFilter,
  'pmp-sine': sineTransformFilter,
  direct: directFilter,
  sparse: sparseKernelFilter,
  wave: waveFilter,
  separation: separationFilter,
  implicit: implicitFilter,
} satisfies Record<string, (problem: Problem, options: FilterOptions) => Filter>;

export type Scheme = keyof typeof pipelines;
export const SCHEMES = Object.keys(pipelines) as Scheme[];

export interface SchemeFlags {
  readonly scheme?: Scheme;
  readonly points?: number;
  readonly maxCells?: number;
  readonly tolerance?: number;
}

export function defaultScheme(problem: Problem): Scheme {
  const kinds = dynamicsOf(problem).map(({ kind }) => kind);
  if (kinds.includes('transition-density')) return 'sparse';
  return kinds.some((kind) => kind.startsWith('nonlinear')) ? 'wave' : 'pmp';
}

export function buildFilter(problem: Problem, { scheme = defaultScheme(problem), points, maxCells, tolerance }: SchemeFlags): Filter {
  const grid = Object.fromEntries(Object.entries({ points, maxCells, tolerance }).filter(([, value]) => value !== undefined));
  return asUsage(() => pipelines[scheme](problem, { grid }));
}
