import { identity, type OperatorFunction, pipe } from 'rxjs';
import { bayesFilter, LIVE_OPTIONS, type LiveOptions } from '../../operators/bayesFilter.js';
import { estimate, type EstimateOptions } from '../../operators/estimate.js';
import { gate } from '../../operators/gate.js';
import type { Stage } from '../../operators/internal/stage.js';
import { likelihood } from '../../operators/likelihood.js';
import { normalize } from '../../operators/normalize.js';
import type { SampleOptions } from '../../src/cloud/settings.js';
import type { FilterEvent } from '../../src/events/event.js';
import type { Estimate } from '../../src/filter/estimate.js';
import type { Dynamics } from '../../src/models/dynamics/dynamics.js';
import type { GridOptions } from '../../src/models/grid-options.js';
import { defineProblem, dynamicsOf, type Problem } from '../../src/models/problem.js';
import { modelSignature } from '../../src/models/signature.js';
import { options } from '../../src/support/arguments.js';

/** Events in, estimates out. */
export type Filter = OperatorFunction<FilterEvent, Estimate>;

/** What every pipeline takes. */
export interface FilterOptions extends EstimateOptions, LiveOptions {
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
}

/** The composition that all pipelines share. They differ in the stage that they predict each model of motion with. */
export function assemble(
  problem: Problem,
  settings: FilterOptions,
  predictWith: (dynamics: Dynamics) => Stage,
  { samples, before = identity }: Sampling = {},
): Filter {
  options('A filter', settings, ['grid', 'density', 'gate', ...LIVE_OPTIONS]);
  const { density, gate: probability = problem.gate, ...live } = settings;
  const { prior, start, inputs, periodic, sensors, grid } = defineProblem(problem);
  return pipe(
    bayesFilter({
      ...live,
      model: live.checkpoints && modelSignature(problem),
      prior,
      start,
      inputs,
      periodic,
      samples,
      grid: { ...grid, ...settings.grid },
      predict: dynamicsOf(problem)
        .map(predictWith)
        .reduce((first, second) => pipe(first, second), before),
      update: pipe(likelihood(sensors), probability === undefined ? identity : gate({ probability }), normalize()),
    }),
    estimate({ density }),
  );
}
