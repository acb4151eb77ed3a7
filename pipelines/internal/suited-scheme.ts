import { dynamicsOf, type Problem } from '../../src/models/problem.js';

/** The scheme for a problem that is not linear and Gaussian, or for which a grid or samples are asked. */
export function suitedScheme(problem: Problem): 'pmp' | 'wave' | 'sparse' | 'klpf' {
  const [kinds, { dimension }] = [dynamicsOf(problem).map(({ kind }) => kind), problem.prior];
  if (kinds.includes('transition-density')) return dimension <= 2 ? 'sparse' : 'klpf';
  if (kinds.some((kind) => kind.startsWith('nonlinear'))) return dimension <= 4 ? 'wave' : 'klpf';
  return dimension <= 6 ? 'pmp' : 'klpf';
}
