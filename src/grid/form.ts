import type { Form, Updated } from '../density/form.js';
import type { Losses } from '../density/health.js';
import { logAt, logSum } from '../math/log-function.js';
import { identity } from '../math/matrix.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import { asDensity, densityOfLine } from './as-density.js';
import { backwardGrid } from './backward.js';
import { GridDensity } from './density.js';
import { assessLattice } from './health.js';
import type { GridSettings } from './lattice/settings.js';
import { advanceGrid } from './predict.js';
import { discretize, pointsForEdges } from './prior/from-prior.js';
import { outlineOf } from './prior/outline.js';
import { continueGrid, tablesOfPrior } from './tails/from-prior.js';
import { LINE_DEPTH } from './tails/line.js';
import { updateOnLine } from './tails/on-line.js';
import { loadTails, storeTails } from './tails/stored.js';
import type { LogTable } from './tails/table.js';
import { Tails } from './tails/tails.js';
import { updateTails } from './tails/update.js';
import { applyLikelihood } from './update/update.js';

/** Tails that could not follow are started anew from the grid at every so many events. */
const RETRY = 8;

/** The deep tails of a density after some transitions, with `applied` events behind it. */
export function tailsAfter(
  { grid, tails }: GridDensity,
  transitions: readonly Transition[],
  { massInTails }: Losses,
  { hasTails }: GridSettings,
  applied: number,
): Tails | undefined {
  const start = tails ?? (hasTails && applied % RETRY === 0 ? new Tails(() => continueGrid(grid)) : undefined);
  return hasTails && start
    ? transitions.reduce((moved, transition) => moved.after(transition, massInTails), start)
    : undefined;
}

function updateWithTables(
  prediction: GridDensity,
  likelihood: Likelihood,
  settings: GridSettings,
): ReturnType<typeof densityOfLine> {
  const [onGrid, { tails }] = [applyLikelihood(prediction.grid, likelihood, settings), prediction];
  const deep = tails && updateTails(prediction.grid, tails, likelihood, onGrid, settings);
  const posterior = deep?.posterior ?? onGrid;
  if (!posterior) return undefined;
  return {
    ...asDensity(prediction, posterior, settings, deep && Tails.of([deep.table])),
    logEvidence: posterior.logEvidence,
  };
}

function update(
  prediction: GridDensity,
  likelihood: Likelihood,
  settings: GridSettings,
): Updated<GridDensity> | undefined {
  const line = prediction.tails?.line;
  const found =
    densityOfLine(prediction, line && updateOnLine(line, likelihood), settings) ??
    updateWithTables(prediction, likelihood, settings);
  if (!found) return undefined;
  const { density, losses, logEvidence } = found;
  const conflict = (peak: number): number => 2 * (peak + prediction.logHeight() - logEvidence - density.logHeight());
  return {
    density,
    losses,
    logEvidence,
    conflict,
    descent: () => conflict(logAt(logSum(likelihood.lenientTerms), density.mode())),
  };
}

/** Below e^(-CLEAN) of the peak, a grid holds the ringing of its splines. */
const CLEAN = 14;

function reachOf({ tails, states }: GridDensity, { tolerance, points = Infinity }: GridSettings): number {
  if (tails?.line) return Math.sqrt(2 * LINE_DEPTH);
  const tables = tails?.tables();
  const shallow = Math.min(states.length <= 2 ? CLEAN : -Math.log(tolerance), CLEAN, (Math.PI * points) / 4);
  return Math.sqrt(2 * (tables ? Math.min(...tables.map(({ depth }) => depth)) : shallow));
}

export const gridForm: Form<GridDensity, { readonly grid: GridSettings }> = {
  canHold: (_, { walls }) => !walls,
  fromPrior(prior, space, { grid }) {
    const { lattice, masses, ...losses } = discretize(prior, grid, space.periods);
    const tables = (): LogTable[] | undefined =>
      tablesOfPrior(prior, (part) => outlineOf(part, pointsForEdges(prior, grid)));
    return {
      density: new GridDensity(space, { lattice, masses }, grid.hasTails ? new Tails(tables) : undefined),
      losses,
    };
  },
  update: (prediction, likelihood, { grid }) => update(prediction, likelihood, grid),
  advance: (density, transition, { grid }) => advanceGrid(density, transition, grid),
  backward: (step, { grid }) => backwardGrid(step, grid),
  directions: ({ states }) => identity(states.length),
  reach: (density, { grid }) => reachOf(density, grid),
  assess({ density, losses }, { grid }) {
    const massLost = losses.massLost + (density.tails ? 0 : (losses.massInTails ?? 0));
    return assessLattice(
      'grid',
      density.masses.size,
      density.resolution,
      massLost === losses.massLost ? losses : { ...losses, massLost },
      grid,
    );
  },
  size: ({ masses }) => masses.size,
  store({ lattice, masses, tails }) {
    const { arrays, layout } = storeTails(tails);
    return { lattice, layout, arrays: [masses.data, ...arrays] };
  },
  load({ lattice, layout, arrays: [masses, ...arrays] }, space, { grid: { fixed, hasTails } }) {
    if (!lattice) throw new TypeError('A stored grid has no lattice.');
    // A fixed lattice is known by its identity.
    const isFixed = fixed && JSON.stringify(lattice) === JSON.stringify(fixed);

    return new GridDensity(
      space,
      { lattice: isFixed ? fixed : lattice, masses },
      hasTails ? loadTails({ arrays, layout }) : undefined,
    );
  },
};
