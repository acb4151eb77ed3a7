import { pipe } from 'rxjs';
import { advect } from '../operators/advect.js';
import { diffuse } from '../operators/diffuse.js';
import { strang } from '../operators/strang.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter } from './internal/assemble.js';
import { inSubsteps, type SplittingOptions } from './internal/splitting.js';

/**
 * The split-step wave filter (scheme `wave`): the first choice for nonlinear dynamics. Noise by FFT and drift along the
 * characteristics; second order in the substep and sixth in the cell size. `printed` injects the noise once in each
 * interval. Not for more than about four states.
 *
 * @example
 * events$.pipe(waveFilter(problem));
 */
export const waveFilter = (problem: Problem, { substeps, printed, ...options }: SplittingOptions = {}): Filter =>
  assemble(
    problem,
    options,
    printed
      ? inSubsteps(substeps ?? { count: 1 }, (dynamics) => pipe(diffuse(dynamics), advect(dynamics)))
      : inSubsteps(substeps, (dynamics) => strang(diffuse(dynamics), advect(dynamics))),
  );
