import { mapFootprint, mixFootprints } from '../grid/footprint.js';
import type { Grid, Outcome } from '../grid/grid.js';
import { compose, contains } from '../grid/lattice.js';
import { clean, rescale } from '../grid/masses.js';
import { planOn } from '../grid/plan.js';
import type { GridSettings } from '../grid/settings.js';
import { cutOpen, findCut } from '../grid/wrap.js';
import { logAdd, type LogFunction } from '../math/log-function.js';
import { logDeterminant } from '../math/matrix.js';
import { resample } from '../transforms/resample.js';
import { type Focus, focus, look, lookWhere, type Subject } from './focus.js';
import { fringeShare } from './fringe.js';
import { guessPosterior } from './guess.js';

/** The likelihood of one measurement, as a function of the state. */
export interface Likelihood {
  /** It is the sum of these. Each is searched for by itself, or a narrow one could hide under a wide one. */
  readonly terms: readonly LogFunction[];
  /** The log-likelihood of a perfect match, or Infinity if that is not known. */
  readonly peak: number;
  /** Whether the noise is additive and Gaussian, so that nothing sharp can hide far from where the likelihood seems to peak. */
  readonly isGaussian?: boolean;
  /** The number of measured values. */
  readonly size: number;
}

/** A normalised posterior, and the logarithm of what it was divided by. */
export interface Posterior extends Outcome {
  readonly logEvidence: number;
}

/** A state explains a measurement if its log-likelihood is within this of the peak: five standard deviations. */
export const PLAUSIBLE = 12.5;
/** A term with less of the evidence than this is left out. */
const NEGLIGIBLE = 1e-10;

/** With fewer axes, a look at every cell costs little and finds anything; with more, the probes would not fit one batch. */
const worthGuessing = ({ lattice: { shape } }: Grid): boolean => shape.length >= 4 && shape.length <= 10;

function subjectOf({ lattice, masses }: Grid): Subject {
  return {
    lattice,
    massesOn(window) {
      if (!window) return masses;
      const values = resample(masses, lattice, window);
      clean(values, window.shape, () => Math.exp(logDeterminant(window.basis)));
      return values;
    },
  };
}

interface Part extends Focus {
  readonly term: LogFunction;
}

/** Brings the terms' posteriors onto one lattice, each with the evidence found on its own. One that falls outside is left out. */
function unite(subject: Subject, parts: readonly Part[], logEvidence: number, settings: GridSettings): Focus {
  const shares = parts.map((part) => Math.exp(part.logEvidence - logEvidence));
  const footprints = parts.map((part) => mapFootprint(part.survey, part.window));
  const window = settings.fixed
    ? undefined
    : planOn(subject.lattice, mixFootprints(footprints, shares), settings).window;
  let united: Focus | undefined;
  for (const [i, part] of parts.entries()) {
    const seen = window ? contains(window, footprints[i].mean) && look(subject, part.term, window) : part;
    if (!seen) continue;
    united ??= { ...seen, masses: new Float64Array(seen.masses.length), power: 1 };
    for (let cell = 0; cell < seen.masses.length; cell++) united.masses[cell] += shares[i] * seen.masses[cell];
    if (shares[i] > settings.tolerance && seen.power < united.power)
      united = { ...united, power: seen.power, survey: seen.survey };
  }
  return united ?? parts[0];
}

/** Bayes' rule, on a lattice that resolves the posterior. Undefined if no part of the prior explains the measurement. */
export function applyLikelihood(prior: Grid, likelihood: Likelihood, settings: GridSettings): Posterior | undefined {
  const { terms, peak } = likelihood;
  const subject = subjectOf(prior);
  const canOpen = (found: Focus): boolean =>
    found.power < 1 &&
    terms.length === 1 &&
    findCut({ lattice: found.window, masses: found.masses }, settings) !== undefined;
  const isHopeless = (found: Focus): boolean =>
    found.power < 1 &&
    fringeShare(prior, found.window, found.masses) > 0.9 &&
    found.best < peak - PLAUSIBLE / found.power;
  const found = terms.flatMap((term): Part[] => {
    const guess =
      likelihood.isGaussian && !settings.fixed && worthGuessing(prior) ? guessPosterior(prior, term) : undefined;
    const part =
      (guess && lookWhere(subject, term, guess, settings)) ??
      focus(subject, term, settings, (seen) => isHopeless(seen) || canOpen(seen));
    return part ? [{ ...part, term }] : [];
  });
  if (found.length === 0) return undefined;
  if (!settings.fixed && canOpen(found[0])) {
    // A cyclic axis cannot zoom in. It is cut where the posterior has nothing, and the search starts again.
    const { window, masses } = found[0];
    const cut = findCut({ lattice: window, masses }, settings);
    if (cut)
      return applyLikelihood(
        cutOpen({ lattice: compose(prior.lattice, window), masses: subject.massesOn(window) }, cut),
        likelihood,
        settings,
      );
  }
  const logEvidence = found.reduce((total, part) => logAdd(total, part.logEvidence), -Infinity);
  const parts = found.filter((part) => part.logEvidence - logEvidence > Math.log(NEGLIGIBLE));
  const { window, masses, power, survey } =
    parts.length === 1 ? parts[0] : unite(subject, parts, logEvidence, settings);
  const kept = parts.length === 1 ? 1 : rescale(masses, 1);
  const massLost = Math.min(1, Math.max(0, 1 - kept) + fringeShare(prior, window, masses));
  if (massLost > 0.5 && found.every((part) => part.best < peak - PLAUSIBLE)) return undefined;
  return {
    lattice: settings.fixed ?? compose(prior.lattice, window),
    masses,
    logEvidence,
    massLost,
    resolution: power < 1 ? survey.resolution * Math.sqrt(power) : undefined,
  };
}
