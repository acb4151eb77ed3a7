import { type Dynamics, expectKind, isFlowing } from '../src/models/dynamics/dynamics.js';
import { gridPredict } from './gridPredict.js';
import { eachOf, type Stage } from './internal/stage.js';
import { type SubstepOptions, substeps } from './substeps.js';

/** What the pipelines that solve the Fokker-Planck equation take. */
export interface SplittingOptions {
  /** How to cut each interval. Default: by the default tolerance of `substeps`; for `separationFilter` 4e-3, since its error in space is larger. */
  readonly substeps?: Omit<SubstepOptions, 'dynamics' | 'fourthOrder'>;
  /** The scheme as it was published, of first order in time, for comparison. */
  readonly printed?: boolean;
}

/**
 * The prediction of a grid by a solver of the Fokker-Planck equation: each model in continuous time goes through `substeps` of the stage
 * that `stageFor` makes of it, and likewise for `fourthOrder`. Maps go through `gridPredict`.
 *
 * @example
 * splitPredict(problem.dynamics, (model) => strang(diffuse(model), advect(model)), { tolerance: 1e-4 });
 */
export const splitPredict = (
  dynamics: Dynamics | readonly Dynamics[],
  stageFor: (dynamics: Dynamics) => Stage,
  rule?: SplittingOptions['substeps'] & { readonly fourthOrder?: (dynamics: Dynamics) => Stage },
): Stage =>
  eachOf('splitPredict', dynamics, (model) =>
    isFlowing(model)
      ? substeps(stageFor(model), { ...rule, fourthOrder: rule?.fourthOrder?.(model), dynamics: model })
      : gridPredict(expectKind('splitPredict', model, 'linear-map', 'nonlinear-map', 'stochastic-map')),
  );
