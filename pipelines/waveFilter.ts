import { pipe } from 'rxjs';
import { advect } from '../operators/advect.js';
import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { diffuse } from '../operators/diffuse.js';
import type { Stage } from '../operators/internal/stage.js';
import { simpson } from '../operators/simpson.js';
import { splitPredict, type SplittingOptions } from '../operators/splitPredict.js';
import { strang } from '../operators/strang.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import type { Problem } from '../src/models/problem.js';

const secondOrder = (dynamics: Dynamics): Stage => strang(diffuse(dynamics), advect(dynamics));
const fourthOrder = (dynamics: Dynamics): Stage => simpson(diffuse(dynamics), advect(dynamics));
const asPrinted = (dynamics: Dynamics): Stage => pipe(diffuse(dynamics), advect(dynamics));

/**
 * The split-step wave filter (scheme `wave`): the first choice for nonlinear dynamics. Noise by FFT and drift along the
 * characteristics; second order in the substep, or fourth where that saves work, and sixth in the cell size. `printed` injects the noise once in each
 * interval. Not for more than about four states.
 *
 * Lambert, Daum and Weatherwax, "A Split-Step Solution of the Fokker-Planck Equation for the Conditional Density".
 *
 * @example
 * events$.pipe(waveFilter(problem));
 */
export const waveFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  { substeps, printed, ...options }: PipelineOptions<Density, Dense> & SplittingOptions = {},
): Pipeline<Density, State, Dense> =>
  assembleFilter(
    problem,
    {
      predict: (dynamics) =>
        printed
          ? splitPredict(dynamics, asPrinted, substeps ?? { count: 1 })
          : splitPredict(dynamics, secondOrder, { ...substeps, fourthOrder }),
    },
    options,
  );
