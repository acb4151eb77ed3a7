import { refit } from '../src/forms/grid/lattice/grid.js';
import { gridSettings } from '../src/forms/grid/lattice/settings.js';
import type { GridOptions } from '../src/models/grid-options.js';
import { gridOf, withGrid } from './internal/grid-stage.js';
import { stage, type Stage } from './internal/stage.js';

/**
 * Puts the density on a new lattice by spline interpolation: the one that suits it now, or the one that `grid` asks for.
 * The built-in stages keep the lattice fit by themselves; use this after a stage of your own, or to hand on a given grid.
 *
 * @example
 * steps$.pipe(regrid({ fixed: { x: [0, 100], y: [0, 100] }, points: 128 }), estimate({ density: true }));
 */
export function regrid(grid?: GridOptions): Stage {
  return stage((step) => {
    const density = gridOf(step);
    const settings = grid
      ? gridSettings(density.states, grid, density.periods, step.setting.grid.accuracy)
      : step.setting.grid;
    return withGrid(step, { outcome: refit(density.grid, settings, density.periods), transitions: [] }, settings);
  });
}
