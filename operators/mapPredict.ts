import { withHeavyTails } from '../src/forms/grid/convolution/heavy-tailed-noise.js';
import { predictByMap } from '../src/forms/grid/convolution/nonlinear-map.js';
import { predictByStochasticMap } from '../src/forms/grid/convolution/stochastic-map.js';
import { type Dynamics, expectKind } from '../src/models/dynamics/dynamics.js';
import { moveStage } from './internal/grid-stage.js';
import { eachOf, type Stage } from './internal/stage.js';

/**
 * The prediction for a map in discrete time, x' = g(x) + w: each cell's mass is carried to its image, and the noise is a
 * convolution by FFT. Sixth order in the cell size. Gaussian noise may be singular, or far narrower than a cell. The noise of
 * a `stochasticMap` is summed over instead, which needs it to be Gaussian, with one or two axes.
 *
 * @example
 * bayesFilter({ prior, inputs: { odometry: { distance: 0, turn: 0 } }, predict: mapPredict(odometry), update });
 */
export const mapPredict = (dynamics: Dynamics | readonly Dynamics[]): Stage =>
  eachOf('mapPredict', dynamics, (model) =>
    moveStage(
      expectKind('mapPredict', model, 'nonlinear-map', 'linear-map', 'stochastic-map'),
      (density, move, step) =>
        move.kind === 'stochastic'
          ? predictByStochasticMap(density.grid, move, step.setting.grid)
          : withHeavyTails(move, step.setting.grid, (own) => predictByMap(density.grid, own, step.setting.grid)),
    ),
  );
