import type { AnyDensity } from '../src/filter/forms.js';
import type { Problem } from '../src/models/problem.js';
import { autoFilter, type AutoFilterOptions } from './autoFilter.js';
import { directFilter } from './directFilter.js';
import { implicitFilter } from './implicitFilter.js';
import type { Filter } from './internal/assemble.js';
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

export type Scheme = 'auto' | keyof typeof onGrids | keyof typeof onSamples;
export const SCHEMES = ['auto', ...Object.keys({ ...onGrids, ...onSamples })] as Scheme[];

/** A pipeline by the name of its scheme. It is given the options for a grid or those for samples, whichever it has. */
export function filterBy(scheme: Scheme, problem: Problem, settings: AutoFilterOptions): Filter<AnyDensity> {
  if (scheme === 'auto') return autoFilter(problem, settings);
  const { grid, samples, ...shared } = settings;
  return scheme === 'klpf' || scheme === 'particle'
    ? onSamples[scheme](problem, { ...shared, samples })
    : onGrids[scheme](problem, { ...shared, grid });
}
