import type { Computed } from '../density/form.js';
import type { Health } from '../density/health.js';
import { cellCount } from '../math/indexing.js';
import type { GridDensity } from './density.js';
import type { GridSettings } from './lattice/settings.js';

const LEAST_RESOLUTION = 0.8;
const MOST_LOST = 2e-3;

function warningFor(grid: GridSettings, resolution: number, massLost: number): string | undefined {
  if (resolution < LEAST_RESOLUTION) {
    const mend = grid.points === undefined ? 'Raise grid.maxCells (--max-cells)' : 'Raise grid.points (--points)';
    return `The grid is too coarse for the density's narrowest feature. ${mend}, or smooth a hard edge in the model.`;
  }
  if (massLost <= Math.max(MOST_LOST, 20 * grid.tolerance)) return undefined;
  return grid.fixed
    ? 'Mass is leaving the fixed grid. Widen grid.fixed.'
    : 'Mass lies at the edge of the grid: the measurement was far in the tail. Check the noise levels, or lower grid.tolerance.';
}

export function gridHealth({ density, losses }: Computed<GridDensity>, grid: GridSettings): Health {
  const { kernel, massInTails = 0 } = losses;
  const massLost = losses.massLost + (density.tails ? 0 : massInTails);
  const resolution = Math.min(losses.resolution ?? Infinity, density.survey.resolution);
  const warning = warningFor(grid, resolution, massLost);
  return {
    form: 'grid',
    cells: cellCount(density.lattice),
    resolution,
    massLost,
    ...(kernel && { kernel }),
    ...(warning && { warning }),
  };
}
