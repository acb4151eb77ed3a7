import { identity, type OperatorFunction, pipe } from 'rxjs';
import { bayesFilter } from '../../operators/bayesFilter.js';
import { estimate, type EstimateOptions } from '../../operators/estimate.js';
import { gate } from '../../operators/gate.js';
import { type BayesFilterOptions, LIVE_OPTIONS, type LiveOptions } from '../../operators/internal/filtering.js';
import type { Stage } from '../../operators/internal/stage.js';
import { likelihood } from '../../operators/likelihood.js';
import { normalize } from '../../operators/normalize.js';
import type { SampleOptions } from '../../src/cloud/settings.js';
import type { Density } from '../../src/continuous/forms.js';
import type { FilterEvent } from '../../src/events/event.js';
import type { Estimate } from '../../src/filter/estimate.js';
import type { AnyDensity } from '../../src/filter/forms.js';
import type { Step } from '../../src/filter/step.js';
import type { Dynamics } from '../../src/models/dynamics/dynamics.js';
import type { GridOptions } from '../../src/models/grid-options.js';
import { defineProblem, dynamicsOf, type Problem, spaceOf } from '../../src/models/problem.js';
import { checkHasDensity } from '../../src/models/sensors/likelihood.js';
import { modelSignature } from '../../src/models/signature.js';
import { options } from '../../src/support/arguments.js';

/** Events in, estimates out. */
export type Filter<D extends AnyDensity = Density> = OperatorFunction<FilterEvent, Estimate<D>>;

/** What every pipeline takes. */
export interface FilterOptions<D extends AnyDensity = Density> extends EstimateOptions, LiveOptions<D> {
  /** Reject measurements whose predictive probability is below this. Default: the problem's own, or none. */
  readonly gate?: number;
  /** Laid over the problem's own. */
  readonly grid?: GridOptions;
}

/** What the pipelines that carry samples take. */
export interface SampledFilterOptions extends Omit<FilterOptions, 'grid'> {
  readonly samples?: SampleOptions;
}

interface Sampling {
  readonly samples?: SampleOptions;
  /** A stage ahead of every prediction. */
  readonly before?: Stage;
  readonly hasWalls?: boolean;
}

/** What a problem and a pipeline's options come to, but for the stages that predict and apply the likelihood. */
export function partsOf<D extends AnyDensity>(
  problem: Problem,
  settings: FilterOptions<D>,
): {
  recursion: Omit<BayesFilterOptions<D>, 'update'>;
  isGated: boolean;
  conclude: Stage<D>;
  report: OperatorFunction<Step<D>, Estimate<D>>;
} {
  options('A filter', settings, ['grid', 'density', 'residuals', 'gate', ...LIVE_OPTIONS]);
  const { density, residuals, gate: probability = problem.gate, ...live } = settings;
  const { prior, start, inputs, periodic, bounds, startFrom, grid } = defineProblem(problem);
  return {
    recursion: {
      ...live,
      model: live.checkpoints && modelSignature(problem),
      prior,
      start,
      inputs,
      periodic,
      bounds,
      startFrom,
      grid: { ...grid, ...settings.grid },
    },
    isGated: probability !== undefined,
    conclude: probability === undefined ? normalize<D>() : pipe(gate<D>({ probability }), normalize<D>()),
    report: estimate<D>({ density, residuals }),
  };
}

/** The composition that the pipelines of one form share. They differ in the stage that they predict each model of motion with. */
export function assemble(
  problem: Problem,
  settings: FilterOptions,
  predictWith: (dynamics: Dynamics) => Stage,
  { samples, before = identity, hasWalls }: Sampling = {},
): Filter {
  const { recursion, conclude, report } = partsOf(problem, settings);
  const { walls, categories } = spaceOf(problem);
  if (categories) throw new TypeError('This scheme cannot hold a discrete state. Use scheme auto (autoFilter).');
  if (walls && !hasWalls)
    throw new TypeError('This scheme knows nothing of bounds. Use scheme auto (autoFilter), or particle.');
  for (const [name, { noise }] of Object.entries(problem.sensors)) checkHasDensity(name, noise);
  const predict = dynamicsOf(problem)
    .map(predictWith)
    .reduce((first, second) => pipe(first, second), before);
  return pipe(
    bayesFilter({ ...recursion, samples, predict, update: pipe(likelihood(problem.sensors), conclude) }),
    report,
  );
}
