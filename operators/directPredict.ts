import { predictByKernel } from '../src/forms/grid/kernel/chapman-kolmogorov.js';
import { type Dynamics, expectKind } from '../src/models/dynamics/dynamics.js';
import { moveStage } from './internal/grid-stage.js';
import { eachOf, type Stage } from './internal/stage.js';

const METHOD = { threshold: Infinity, cheapCells: 1024 };

/**
 * The standard point-mass prediction: the transition density for every pair of cells. It is quadratic in the number of
 * cells, so it serves to check the others, and refuses a size that would take hours. The noise must not be singular.
 *
 * @example
 * bayesFilter({ prior, predict: directPredict(dynamics), update, grid: { points: 32 } });
 */
export const directPredict = (dynamics: Dynamics | readonly Dynamics[]): Stage =>
  eachOf('directPredict', dynamics, (model) =>
    moveStage(
      expectKind('directPredict', model, 'linear', 'linear-map', 'nonlinear-map', 'transition-density'),
      (density, move, step) => predictByKernel(density.grid, move, METHOD, step.setting.grid),
    ),
  );
