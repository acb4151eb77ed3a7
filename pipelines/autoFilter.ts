import { identity, pipe } from 'rxjs';
import { advect } from '../operators/advect.js';
import { anyFormFilter } from '../operators/anyFormFilter.js';
import { boundedPredict } from '../operators/boundedPredict.js';
import { byForm } from '../operators/byForm.js';
import { conditionalPredict } from '../operators/conditionalPredict.js';
import { diffuse } from '../operators/diffuse.js';
import { gaussianPredict } from '../operators/gaussianPredict.js';
import type { AnyStage, Stage } from '../operators/internal/stage.js';
import { klpfPredict } from '../operators/klpfPredict.js';
import { likelihood } from '../operators/likelihood.js';
import { mapPredict } from '../operators/mapPredict.js';
import { mixturePredict } from '../operators/mixturePredict.js';
import { pmpConvolve } from '../operators/pmpConvolve.js';
import { resample } from '../operators/resample.js';
import { sparseKernelPredict } from '../operators/sparseKernelPredict.js';
import { strang } from '../operators/strang.js';
import { substeps } from '../operators/substeps.js';
import { toCloud } from '../operators/toCloud.js';
import { toConditional } from '../operators/toConditional.js';
import { toGrid } from '../operators/toGrid.js';
import type { SampleOptions } from '../src/cloud/settings.js';
import type { AnyDensity } from '../src/filter/forms.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import { dynamicsOf, type Problem, spaceOf } from '../src/models/problem.js';
import { continuousPart } from '../src/models/state/space.js';
import { type Filter, type FilterOptions, partsOf } from './internal/assemble.js';
import { formForScans, suitedScheme, suitsWalledGrid } from './internal/suited-scheme.js';
import { KLPF_RESAMPLING } from './klpfFilter.js';

export interface AutoFilterOptions extends FilterOptions<AnyDensity> {
  /** For when the problem needs samples. */
  readonly samples?: SampleOptions;
}

function onGrid(dynamics: Dynamics): Stage {
  if (dynamics.kind === 'nonlinear') return substeps(strang(diffuse(dynamics), advect(dynamics)), { dynamics });
  if (dynamics.kind === 'nonlinear-map') return mapPredict(dynamics);
  return dynamics.kind === 'transition-density' ? sparseKernelPredict(dynamics) : pmpConvolve(dynamics);
}

/**
 * The filter that picks the form of its density (scheme `auto`): the first choice. While the model is linear and Gaussian
 * wherever the density reaches, it is a square-root Kalman filter, and exact. Once it is not, it grids only the directions
 * that need it, up to three; failing that all the states, if they fit; and otherwise it takes KLPF samples. It is the one for
 * bounds and for discrete states.
 * Without a gate, it tells a glitch from news by the measurements after it.
 *
 * @example
 * events$.pipe(autoFilter(problem)).subscribe(console.log);
 */
export function autoFilter(problem: Problem, { samples = {}, ...options }: AutoFilterOptions = {}): Filter<AnyDensity> {
  const { recursion, isGated, conclude, report } = partsOf(problem, options);
  const space = spaceOf(problem);
  const isGridGiven = recursion.grid?.points !== undefined;
  const forScans = isGridGiven ? undefined : formForScans(problem);
  const [hasWalls, { categories }] = [space.walls !== undefined || forScans === 'boxed', space];
  const isSampled = hasWalls ? !suitsWalledGrid(problem) : !isGridGiven && suitedScheme(problem) === 'klpf';
  if (hasWalls && categories && isSampled)
    throw new TypeError(
      'With both bounds and a discrete state, there can be at most three other states, with independent Gaussian noise.',
    );
  const { prior, sensors } = problem;
  // Each form hands on to the next what it cannot take. With one or two states, the next after a Gaussian is the full grid.
  const toCells = continuousPart(space).states.length > 2 ? toConditional() : identity;
  const convert: AnyStage = isSampled ? toCloud<AnyDensity>({ count: samples.count }) : toGrid<AnyDensity>();
  const toFull = byForm({ gaussian: convert, conditional: convert });
  const predictWith = (dynamics: Dynamics): AnyStage => {
    if (hasWalls) return boundedPredict(dynamics);
    const [grid, cloud] = [onGrid(dynamics), klpfPredict(dynamics)];
    const conditional = conditionalPredict(dynamics, { otherwise: pipe(toFull, byForm({ grid, cloud })) });
    return byForm({
      gaussian: gaussianPredict(dynamics, { otherwise: pipe(toCells, conditional) }),
      conditional,
      grid,
      cloud,
    });
  };
  const resampled = byForm({ cloud: resample(KLPF_RESAMPLING) });
  const weigh = (otherwise?: AnyStage): AnyStage => likelihood<AnyDensity>(sensors, { otherwise });
  const isGaussian = prior.gaussian !== undefined && Object.keys(problem.periodic ?? {}).length === 0;
  return pipe(
    anyFormFilter({
      ...recursion,
      isBoxed: forScans === 'boxed',
      form: forScans === 'mixture' ? forScans : isGridGiven ? 'grid' : isGaussian ? 'gaussian' : 'conditional',
      samples: isSampled ? samples : undefined,
      reconsider: !isGated,
      predict: dynamicsOf(problem)
        .map((dynamics) =>
          categories || forScans === 'mixture'
            ? mixturePredict(dynamics, (own) => pipe(resampled, predictWith(own)))
            : predictWith(dynamics),
        )
        .reduce((first, second) => pipe(first, second), resampled),
      update: pipe(weigh(pipe(toCells, weigh(pipe(toFull, weigh())))), conclude),
    }),
    report,
  );
}
