import { identity, type OperatorFunction, pipe } from 'rxjs';
import { samplesFor } from '../src/choice/choose-forms.js';
import type { FilterEvent, IncomingEvent } from '../src/events/event.js';
import type { Estimate, NamedEstimate } from '../src/filter/estimate.js';
import type { SampleOptions } from '../src/forms/cloud/settings.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity, FormName } from '../src/forms/forms.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import type { GridOptions } from '../src/models/grid-options.js';
import { pacingInputs } from '../src/models/pacing.js';
import { checkSingle, defineProblem, dynamicsOf, type Problem, spaceOf } from '../src/models/problem.js';
import { checkHasDensity } from '../src/models/sensors/likelihood.js';
import { modelSignature } from '../src/models/signature.js';
import { callable, options } from '../src/support/arguments.js';
import { estimate, type EstimateOptions } from './estimate.js';
import { gate } from './gate.js';
import { inSequence } from './internal/computation.js';
import { LIVE_OPTIONS, type LiveOptions } from './internal/filtering.js';
import { filteringInAnyForm } from './internal/in-any-form.js';
import { eachOf, type Stage } from './internal/stage.js';
import { likelihood } from './likelihood.js';
import { normalize } from './normalize.js';

/** Events in, estimates out. */
export type Filter<D extends AnyDensity = Density> = OperatorFunction<FilterEvent, Estimate<D>>;

/** What every pipeline takes. */
export interface FilterOptions<D extends AnyDensity = Density> extends EstimateOptions, LiveOptions<D> {
  /** Reject measurements whose predictive probability is below this. Default: the problem's own, or none. */
  readonly gate?: number;
  /** Laid over the problem's own. */
  readonly grid?: GridOptions;
}

/** The places in a pipeline for stages of your own. */
export interface StageOptions<D extends AnyDensity = Density> {
  /** Runs after the prediction, for every event. */
  readonly afterPredict?: Stage<D>;
  /** Runs after a measurement has been applied and its `logLikelihood` set. The density is normalised again after it. */
  readonly afterUpdate?: Stage<D>;
}

/** {@link FilterOptions} and {@link StageOptions}, with `density` as it was written. */
export type PipelineOptions<D extends AnyDensity = Density, Dense extends boolean = boolean> = FilterOptions<D> &
  StageOptions<D> & { readonly density?: Dense };

/** What the pipelines that carry samples take. */
export type SampledFilterOptions<Dense extends boolean = boolean> = Omit<PipelineOptions<Density, Dense>, 'grid'> & {
  readonly samples?: SampleOptions;
};

/** A {@link Filter} whose types know the states by name, and whether the estimates have their densities. */
export type Pipeline<
  D extends AnyDensity = Density,
  State extends string = string,
  Dense extends boolean = false,
> = OperatorFunction<IncomingEvent, NamedEstimate<D, State, Dense>>;

/** What sets one scheme apart from another. */
export interface Scheme<D extends AnyDensity = Density> {
  /** Makes the stage that follows one of the problem's models of motion. */
  readonly predict: (dynamics: Dynamics) => Stage<D>;
  /** A stage ahead of every prediction. */
  readonly beforePredict?: Stage<D>;
  /** Applies a measurement, ahead of the gate and `normalize`. Default: `likelihood` of the problem's sensors. */
  readonly update?: Stage<D>;
  /** Hold the density as samples; or with `forms`, how to sample when it comes to that. */
  readonly samples?: SampleOptions;
  /** For a density that may change its form: the option `form` of `anyFormFilter`. Default: a grid, or samples. */
  readonly forms?: readonly FormName[];
  /** The prediction keeps the state within a problem's `bounds`. Otherwise such a problem is refused. */
  readonly keepsBounds?: boolean;
}

function checkScheme(problem: Problem, { forms, keepsBounds }: Pick<Scheme, 'forms' | 'keepsBounds'>): void {
  const { bounds, categories } = spaceOf(problem);
  checkSingle(problem);
  if (categories && !forms?.includes('mixture'))
    throw new TypeError('This scheme cannot hold a discrete state. Use scheme auto (autoFilter).');
  if (bounds && !keepsBounds)
    throw new TypeError('This scheme knows nothing of bounds. Use scheme auto (autoFilter), or particle.');
  if (!forms) for (const [name, { noise }] of Object.entries(problem.sensors)) checkHasDensity(name, noise);
}

/**
 * The pipeline of a scheme for a problem: the recursion from its prior, with its inputs, gate and checkpoints, and then `estimate`. Every
 * ready pipeline is a call of this.
 *
 * @example
 * const myFilter = (problem: Problem, options?: FilterOptions) => assembleFilter(problem, { predict: pmpConvolve }, options);
 */
export function assembleFilter<
  D extends AnyDensity = Density,
  State extends string = string,
  Dense extends boolean = false,
>(
  problem: Problem<State>,
  scheme: Scheme<D>,
  settings: PipelineOptions<NoInfer<D>, Dense> = {},
): Pipeline<D, State, Dense> {
  options('assembleFilter: the scheme', scheme, [
    'predict',
    'beforePredict',
    'update',
    'samples',
    'forms',
    'keepsBounds',
  ]);
  options('A filter', settings, [
    'grid',
    'density',
    'residuals',
    'gate',
    'afterPredict',
    'afterUpdate',
    ...LIVE_OPTIONS,
  ]);
  const { prior, start, inputs, periodic, bounds, startFrom, grid, sensors } = defineProblem<string>(problem);
  const {
    density,
    residuals,
    gate: probability = problem.gate,
    afterPredict = identity,
    afterUpdate,
    ...live
  } = settings;
  const { beforePredict = identity, update = likelihood<D>(sensors), forms, samples } = scheme;
  checkScheme(problem, scheme);
  const recursion = {
    ...live,
    model: live.checkpoints && modelSignature(problem),
    parts: { dynamics: dynamicsOf(problem), sensors, pacing: pacingInputs(problem) },
    prior,
    start,
    inputs,
    periodic,
    bounds,
    startFrom,
    samples: samples && forms ? { ...samples, count: samples.count ?? samplesFor(problem, settings) } : samples,
    form: forms,
    grid: { ...grid, ...settings.grid },
    predict: inSequence(
      beforePredict,
      eachOf('A problem', problem.dynamics, scheme.predict),
      callable('afterPredict', afterPredict),
    ),
    update: inSequence(
      update,
      probability === undefined ? identity : gate<D>({ probability }),
      normalize<D>(),
      afterUpdate === undefined ? identity : pipe(callable('afterUpdate', afterUpdate), normalize<D>()),
    ),
  };
  return pipe(filteringInAnyForm<D>('assembleFilter', recursion), estimate<D>({ density, residuals }));
}
