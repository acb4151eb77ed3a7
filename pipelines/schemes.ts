import type { SampleOptions } from '../src/cloud/settings.js';
import { dynamicsOf, type Problem } from '../src/models/problem.js';
import { directFilter } from './directFilter.js';
import { implicitFilter } from './implicitFilter.js';
import type { Filter, FilterOptions } from './internal/assemble.js';
import { klpfFilter } from './klpfFilter.js';
import { particleFilter } from './particleFilter.js';
import { pointMassFilter } from './pointMassFilter.js';
import { separationFilter } from './separationFilter.js';
import { sineTransformFilter } from './sineTransformFilter.js';
import { sparseKernelFilter } from './sparseKernelFilter.js';
import { waveFilter } from './waveFilter.js';

const onGrids = {
  pmp: pointMassFilter,
  'pmp-sine': sineTransformFilter,
  direct: directFilter,
  sparse: sparseKernelFilter,
  wave: waveFilter,
  separation: separationFilter,
  implicit: implicitFilter,
};
const onSamples = { klpf: klpfFilter, particle: particleFilter };

export type Scheme = keyof typeof onGrids | keyof typeof onSamples;
export const SCHEMES = Object.keys({ ...onGrids, ...onSamples }) as Scheme[];

export function defaultScheme(problem: Problem): Scheme {
  const [kinds, { dimension }] = [dynamicsOf(problem).map(({ kind }) => kind), problem.prior];
  if (kinds.includes('transition-density')) return dimension <= 2 ? 'sparse' : 'klpf';
  if (kinds.some((kind) => kind.startsWith('nonlinear'))) return dimension <= 4 ? 'wave' : 'klpf';
  return dimension <= 6 ? 'pmp' : 'klpf';
}

/** A pipeline by the name of its scheme. It is given the options for a grid or those for samples, whichever it has. */
export const filterBy = (
  scheme: Scheme,
  problem: Problem,
  { grid, samples, ...shared }: FilterOptions & { readonly samples?: SampleOptions },
): Filter =>
  scheme === 'klpf' || scheme === 'particle'
    ? onSamples[scheme](problem, { ...shared, samples })
    : onGrids[scheme](problem, { ...shared, grid });
