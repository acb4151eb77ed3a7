import { type Footprint, mapFootprint } from '../grid/footprint.js';
import { cellCount, compose, evaluate, type Lattice, subdivide, wholeWindow, type Window } from '../grid/lattice.js';
import { planOn } from '../grid/plan.js';
import type { GridSettings } from '../grid/settings.js';
import type { LogFunction } from '../math/log-function.js';
import { logDeterminant } from '../math/matrix.js';
import { temper, type Tempered } from './temper.js';

/** A density to be multiplied by a likelihood: its lattice, and its masses on any window of it. */
export interface Subject {
  readonly lattice: Lattice;
  /** Without a window, the masses on the lattice itself. */
  massesOn(window?: Window): Float64Array;
}

/** A posterior on a window of the subject's lattice. */
export interface Focus extends Tempered {
  readonly window: Window;
}

/** Each level zooms in about threefold, so this is beyond what floating point can tell apart. */
const MOST_LEVELS = 40;
/** A hard edge asks for ever finer cells, so refinement at the full power stops after this many rounds. */
const MOST_REFINEMENTS = 3;

/** The posterior on one window, or on the subject's own lattice. */
export function look(subject: Subject, logLikelihood: LogFunction, chosen?: Window): Focus | undefined {
  const window = chosen ?? wholeWindow(subject.lattice);
  const prior = subject.massesOn(chosen);
  const tempered = temper(prior, evaluate(logLikelihood, compose(subject.lattice, window), prior), window);
  return tempered && { ...tempered, window };
}

/** The posterior on the lattice planned for a guess, if it then turns out to be resolved there and well inside. */
export function lookWhere(
  subject: Subject,
  logLikelihood: LogFunction,
  guess: Footprint,
  settings: GridSettings,
): Focus | undefined {
  const { window, resolution, depth } = planOn(subject.lattice, guess, settings);
  const found = look(subject, logLikelihood, window);
  if (!found || found.power < 1 || found.survey.resolution < 0.85 * resolution) return undefined;
  const { mean, covariance } = found.survey;
  const isInside = window.shape.every(
    (size, k) => Math.min(mean[k], size - 1 - mean[k]) > 0.92 * Math.sqrt(2 * depth * covariance[k][k]),
  );
  return isInside ? found : undefined;
}

/**
 * Finds where the product of a density and a likelihood lies, and resolves it. The likelihood is evaluated afresh on
 * each window and only the smooth density is interpolated. `giveUp` can end a search that is running off the density.
 */
export function focus(
  subject: Subject,
  logLikelihood: LogFunction,
  settings: GridSettings,
  giveUp: (found: Focus) => boolean = () => false,
): Focus | undefined {
  let found = look(subject, logLikelihood);
  if (settings.fixed) return found;
  // A likelihood that is zero outside a small region gives no hint of where that is.
  for (let window = subdivide(wholeWindow(subject.lattice), 2); !found; window = subdivide(window, 2)) {
    if (cellCount(window) > settings.maxCells) return undefined;
    found = look(subject, logLikelihood, window);
  }
  for (let level = 0, refinements = 0; level < MOST_LEVELS && !giveUp(found); level++) {
    const next = planOn(subject.lattice, mapFootprint(found.survey, found.window), settings);
    const fits = settings.points === undefined || found.window.shape.every((size) => size === settings.points);
    const isResolved = found.power === 1 && found.survey.resolution >= (level === 0 ? 0.92 : 0.75) * next.resolution;
    const gains =
      logDeterminant(next.window.basis) < logDeterminant(found.window.basis) - 0.15 ||
      next.resolution > 1.1 * found.survey.resolution;
    if (fits && (isResolved || !gains)) break;
    if (found.power === 1 && found.survey.resolution > 0.5 && ++refinements > MOST_REFINEMENTS) break;
    const closer = look(subject, logLikelihood, next.window);
    if (!closer) break;
    found = closer;
  }
  return found;
}
