import { InvalidArgumentError } from 'commander';
import * as flow from '../index.js';
import { dynamicsOf } from '../src/models/problem.js';
import { asUsage } from './usage.js';

const onGrids = {
  pmp: flow.pointMassFilter,
  'pmp-sine': flow.sineTransformFilter,
  direct: flow.directFilter,
  sparse: flow.sparseKernelFilter,
  wave: flow.waveFilter,
  separation: flow.separationFilter,
  implicit: flow.implicitFilter,
};
const onSamples = { klpf: flow.klpfFilter, particle: flow.particleFilter };

export type Scheme = keyof typeof onGrids | keyof typeof onSamples;
export const SCHEMES = Object.keys({ ...onGrids, ...onSamples }) as Scheme[];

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

export function schemeList(text: string): Scheme[] {
  const names = text.split(',').map((name) => name.trim()) as Scheme[];
  if (names.every((name) => SCHEMES.includes(name))) return names;
  throw new InvalidArgumentError(`Allowed choices are ${SCHEMES.join(', ')}.`);
}

export function defaultScheme(problem: flow.Problem): Scheme {
  const [kinds, { dimension }] = [dynamicsOf(problem).map(({ kind }) => kind), problem.prior];
  if (kinds.includes('transition-density')) return dimension <= 2 ? 'sparse' : 'klpf';
  if (kinds.some((kind) => kind.startsWith('nonlinear'))) return dimension <= 4 ? 'wave' : 'klpf';
  return dimension <= 6 ? 'pmp' : 'klpf';
}

const defined = <T extends object>(values: T): Partial<T> => Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<T>;

export function buildFilter(problem: flow.Problem, flags: SchemeFlags, given: Omit<flow.FilterOptions, 'grid'> = {}): flow.Filter {
  const { scheme = defaultScheme(problem), points, maxCells, tolerance, seed, gate, history, recover } = flags;
  const shared = { gate, history, recover, ...given };
  return asUsage(() =>
    scheme === 'klpf' || scheme === 'particle'
      ? onSamples[scheme](problem, { ...shared, samples: defined({ count: points, seed }) })
      : onGrids[scheme](problem, { ...shared, grid: defined({ points, maxCells, tolerance }) }),
  );
}
