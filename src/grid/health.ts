import type { Health, Losses } from '../density/health.js';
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

/** The health of a form that has cells. `shown` is the resolution that they show themselves. */
export function latticeHealth(
  form: Health['form'],
  cells: number,
  shown: number,
  losses: Losses,
  grid: GridSettings,
): Health {
  const [{ massLost, kernel }, resolution] = [losses, Math.min(losses.resolution ?? Infinity, shown)];
  const warning = warningFor(grid, resolution, massLost);
  return { form, cells, resolution, massLost, ...(kernel && { kernel }), ...(warning && { warning }) };
}
