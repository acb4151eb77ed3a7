import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import { advect } from './advect.js';
import { diffuse } from './diffuse.js';
import { eachOf, type Stage } from './internal/stage.js';
import { mapPredict } from './mapPredict.js';
import { pmpConvolve } from './pmpConvolve.js';
import { simpson } from './simpson.js';
import { sparseKernelPredict } from './sparseKernelPredict.js';
import { strang } from './strang.js';
import { type SubstepOptions, substeps } from './substeps.js';

/**
 * The prediction of a grid under any dynamics, by the method that suits them: `pmpConvolve` for linear ones, split substeps of `diffuse`
 * and `advect` for a drift, `mapPredict` for a map, and `sparseKernelPredict` for a transition density. `rule` is that of `substeps`.
 *
 * @example
 * bayesFilter({ prior, predict: gridPredict(problem.dynamics), update });
 */
export const gridPredict = (dynamics: Dynamics | readonly Dynamics[], rule?: Omit<SubstepOptions, 'dynamics'>): Stage =>
  eachOf('gridPredict', dynamics, (model) => {
    if (model.kind === 'nonlinear') {
      const noise = diffuse(model);
      const drift = advect(model);
      return substeps(strang(noise, drift), { fourthOrder: simpson(noise, drift), ...rule, dynamics: model });
    }
    if (model.kind === 'nonlinear-map' || model.kind === 'stochastic-map') return mapPredict(model);
    return model.kind === 'transition-density' ? sparseKernelPredict(model) : pmpConvolve(model);
  });
