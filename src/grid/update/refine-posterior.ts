import { cellCount } from '../../math/indexing.js';
import { evaluate } from '../../math/lattice-points.js';
import { compose, type Lattice, subdivide, wholeWindow, type Window } from '../../math/lattice.js';
import type { LogFunction } from '../../math/log-function.js';
import { diagonal, logDeterminant, product } from '../../math/matrix.js';
import { boxAbove, widened } from '../../transforms/boxes.js';
import { argmax } from '../../transforms/masses.js';
import { canStay, fullDepth, isEconomical, leastResolution, wantedResolution } from '../lattice/fineness.js';
import { type Footprint, mapFootprint } from '../lattice/footprint.js';
import { planOn } from '../lattice/plan.js';
import type { GridSettings } from '../lattice/settings.js';
import { applyResolvable, VISIBLE, type Widened } from './widen-likelihood.js';

/** A density to be multiplied by a likelihood: its lattice, and its masses on any window of it. */
export interface WindowedPrior {
  readonly lattice: Lattice;
  /** Without a window, the masses on the lattice itself. */
  massesOn(window?: Window): Float64Array;
  /** The log-likelihood of those cells, where it takes more than their places to know it, or less than a call for each. */
  logsOn?(window: Window | undefined, masses: Float64Array): Float64Array;
  /** For deep masses: a log-likelihood so far from the best still counts. */
  readonly leastExponent?: number;
  /** See `Grid.noise`. */
  readonly noise?: number;
}

/** A posterior on a window of the prediction's lattice. */
export interface WindowedPosterior extends Widened {
  readonly window: Window;
  /** The window is the prediction's own lattice. */
  readonly hasStayed: boolean;
}

/** Each level zooms in about threefold, so this is beyond what floating point can tell apart. */
const MOST_LEVELS = 40;
/** A hard edge asks for ever finer cells, so refinement at the full power stops after this many rounds. */
const MOST_REFINEMENTS = 3;

/** The posterior on one window, or on the prediction's own lattice. */
export function posteriorOn(
  prediction: WindowedPrior,
  logLikelihood: LogFunction,
  chosen?: Window,
): WindowedPosterior | undefined {
  const window = chosen ?? wholeWindow(prediction.lattice);
  const prior = prediction.massesOn(chosen);
  const widened = applyResolvable(
    prior,
    prediction.logsOn?.(chosen, prior) ?? evaluate(logLikelihood, compose(prediction.lattice, window), prior),
    window,
    prediction.leastExponent,
  );
  return widened && Object.assign(widened, { window, hasStayed: !chosen });
}

/** The posterior on the lattice planned for a guess, if it then turns out to be resolved there and well inside. */
export function posteriorNear(
  prediction: WindowedPrior,
  logLikelihood: LogFunction,
  guess: Footprint,
  settings: GridSettings,
): WindowedPosterior | undefined {
  const { window, resolution, depth } = planOn(prediction.lattice, guess, settings);
  const found = posteriorOn(prediction, logLikelihood, window);
  if (!found || found.power < 1 || found.survey.resolution < 0.85 * resolution) return undefined;
  const { mean, covariance } = found.survey;
  const isInside = window.shape.every(
    (size, k) => Math.min(mean[k], size - 1 - mean[k]) > 0.92 * Math.sqrt(2 * depth * covariance[k][k]),
  );
  return isInside ? found : undefined;
}

/**
 * The posterior on the prediction's lattice, or else on that made finer along the axes that need it. No axis is made coarser, so a lattice
 * comes to suit all of the sensors that take turns on it. Undefined if the posterior calls for a lattice of its own.
 */
function posteriorOnSameAxes(
  prediction: WindowedPrior,
  logLikelihood: LogFunction,
  first: WindowedPosterior,
  settings: GridSettings,
): WindowedPosterior | undefined {
  if (!canStay(prediction.lattice, settings)) return undefined;
  const { masses, survey, window, power } = first;
  if (power < 1 || survey.resolution < VISIBLE) return undefined;
  const depth = fullDepth(settings);
  const features = product(
    survey.resolutions.map((width, k) => Math.sqrt(8 * depth * survey.covariance[k][k]) / width),
  );
  const least = leastResolution(
    wantedResolution(features, window.shape.length, settings),
    prediction.noise ?? 0,
    settings,
  );
  if (survey.resolution >= least) return first;
  const factors = survey.resolutions.map((resolution) => Math.max((1.2 * least) / resolution, 1));
  const box = widened(
    boxAbove(masses, window.shape, Math.exp(-depth) * masses[argmax(masses)]),
    factors.map(() => 1),
  );
  const shape = box.shape.map((size, k) => Math.ceil((size - 1) * factors[k]) + 1);
  const inFiner = mapFootprint(survey, { origin: box.first, basis: diagonal(factors) });
  if (!isEconomical(product(shape), inFiner, settings)) return undefined;
  const basis = diagonal(factors.map((factor) => 1 / factor));
  const finer = posteriorOn(prediction, logLikelihood, { origin: box.first, basis, shape });
  return finer?.power === 1 && finer.survey.resolution >= least ? finer : undefined;
}

/**
 * Finds where the product of a density and a likelihood lies, and resolves it. The likelihood is evaluated afresh on
 * each window and only the smooth density is interpolated. `giveUp` can end a search that is running off the density,
 * and `budgetFor` can deny it cells.
 */
export function refinePosterior(
  prediction: WindowedPrior,
  logLikelihood: LogFunction,
  settings: GridSettings,
  giveUp: (found: WindowedPosterior) => boolean = () => false,
  budgetFor?: (found: WindowedPosterior) => number,
): WindowedPosterior | undefined {
  let found = posteriorOn(prediction, logLikelihood);
  if (settings.fixed) return found;
  const near = found && posteriorOnSameAxes(prediction, logLikelihood, found, settings);
  if (near) return near;
  // A likelihood that is zero outside a small region gives no hint of where that is.
  for (let window = subdivide(wholeWindow(prediction.lattice), 2); !found; window = subdivide(window, 2)) {
    if (cellCount(window) > settings.maxCells) return undefined;
    found = posteriorOn(prediction, logLikelihood, window);
  }
  for (let level = 0, refinements = 0; level < MOST_LEVELS && !giveUp(found); level++) {
    const next = planOn(prediction.lattice, mapFootprint(found.survey, found.window), {
      ...settings,
      maxCells: budgetFor?.(found) ?? settings.maxCells,
    });
    const fits = settings.points === undefined || found.window.shape.every((size) => size === settings.points);
    const isResolved = found.power === 1 && found.survey.resolution >= (level === 0 ? 0.92 : 0.75) * next.resolution;
    const gains =
      logDeterminant(next.window.basis) < logDeterminant(found.window.basis) - 0.15 ||
      next.resolution > 1.1 * found.survey.resolution;
    if (fits && (isResolved || !gains)) break;
    if (found.power === 1 && found.survey.resolution > 0.5 && ++refinements > MOST_REFINEMENTS) break;
    const closer = posteriorOn(prediction, logLikelihood, next.window);
    if (!closer) break;
    found = closer;
  }
  return found;
}
