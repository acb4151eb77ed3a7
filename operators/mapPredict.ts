import { withHeavyTails } from '../src/forms/grid/convolution/heavy-tailed-noise.js';
import { predictByMap } from '../src/forms/grid/convolution/nonlinear-map.js';
import { type Dynamics, expectKind } from '../src/models/dynamics/dynamics.js';
import { moveStage } from './internal/grid-stage.js';
import { eachOf, type Stage } from './internal/stage.js';

/**
 * The prediction for a map in discrete time, x' = g(x) + w: each cell's mass is carried to its image, and the noise is a
 * convolution by FFT. Sixth order in the cell size. Gaussian noise may be singular, or far narrower than a cell.
 *
 * @example
 * bayesFilter({ prior, inputs: { odometry: { distance: 0, turn: 0 } }, predict: mapPredict(odometry), update });
 */
export const mapPredict = (dynamics: Dynamics | readonly Dynamics[]): Stage =>
  eachOf('mapPredict', dynamics, (model) =>
    moveStage(expectKind('mapPredict', model, 'nonlinear-map', 'linear-map'), (density, move, step) =>
      withHeavyTails(move, step.setting.grid, (own) => predictByMap(density.grid, own, step.setting.grid)),
    ),
  );
