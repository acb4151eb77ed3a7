import type { Computed, Form } from '../density/form.js';
import { addLosses } from '../density/health.js';
import type { Space } from '../models/state/space.js';
import { GridDensity } from './density.js';
import { gridHealth } from './health.js';
import type { Outcome } from './lattice/grid.js';
import { rewrap } from './lattice/periodic-axes.js';
import type { GridSettings } from './lattice/settings.js';
import { discretize } from './prior/from-prior.js';
import { applyLikelihood } from './update/update.js';

/** A newly computed grid as a density, with its periodic states held in the way that suits it now. */
export function asDensity(space: Space, outcome: Outcome, settings: GridSettings): Computed<GridDensity> {
  const wrapped = rewrap(outcome, settings, space.periods);
  return { density: new GridDensity(space, wrapped), losses: addLosses(outcome, wrapped) };
}

export const gridForm: Form<GridDensity, { readonly grid: GridSettings }> = {
  fromPrior(prior, space, { grid }) {
    const { lattice, masses, ...losses } = discretize(prior, grid, space.periods);
    return { density: new GridDensity(space, { lattice, masses }), losses };
  },
  update(prediction, likelihood, { grid }) {
    const posterior = applyLikelihood(prediction.grid, likelihood, grid);
    return posterior && { ...asDensity(prediction, posterior, grid), logEvidence: posterior.logEvidence };
  },
  conflict: (prediction, { density, logEvidence }, peak) =>
    2 * (peak + prediction.logHeight() - logEvidence - density.logHeight()),
  health: (computed, { grid }) => gridHealth(computed, grid),
  store: ({ lattice, masses }) => ({ lattice, arrays: [masses.data] }),
  load({ lattice, arrays: [masses] }, space, { grid: { fixed } }) {
    if (!lattice) throw new TypeError('A stored grid has no lattice.');
    // A fixed lattice is known by its identity.
    const isFixed = fixed && JSON.stringify(lattice) === JSON.stringify(fixed);
    return new GridDensity(space, { lattice: isFixed ? fixed : lattice, masses });
  },
};
