import { smoothOntoGrid } from '../src/cloud/convert.js';
import { stage, type Stage, withGrid } from './internal/stage.js';

/**
 * Turns samples into a grid density, by a kernel estimate that keeps their mean and covariance. A grid passes as it is.
 *
 * @example
 * pipe(toCloud({ count: 20_000 }), particlePredict(dynamics), toGrid());
 */
export const toGrid = (): Stage =>
  stage((step) => {
    const { density } = step;
    if (density.kind === 'grid') return step;
    return withGrid(step, smoothOntoGrid(density, density.periods, step.setting.grid));
  });
