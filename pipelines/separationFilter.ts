import { pipe } from 'rxjs';
import { advect } from '../operators/advect.js';
import { diffuse } from '../operators/diffuse.js';
import { implicitPredict } from '../operators/implicitPredict.js';
import { strang } from '../operators/strang.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter } from './internal/assemble.js';
import { inSubsteps, type SplittingOptions } from './internal/splitting.js';

/**
 * The separation scheme (`separation`): drift by explicit finite volumes and noise by implicit differences. Second order in
 * the substep and the cell size, and conservative. `printed` is first order, not conservative, and drops the off-diagonal
 * entries of Q. It needs finer cells than `waveFilter`, so it is not for more than two states.
 *
 * @example
 * events$.pipe(separationFilter(problem));
 */
export const separationFilter = (problem: Problem, { substeps, printed, ...options }: SplittingOptions = {}): Filter =>
  assemble(
    problem,
    options,
    inSubsteps(substeps ?? { tolerance: 4e-3 }, (dynamics) =>
      printed
        ? pipe(advect(dynamics, { method: 'printed' }), implicitPredict(dynamics, { method: 'printed' }))
        : strang(diffuse(dynamics, { method: 'implicit' }), advect(dynamics, { method: 'flux-limited' })),
    ),
  );
