import type { StateMoments } from '../../density/answers.js';
import { GaussianDensity } from '../gaussian/density.js';
import { toPoints } from '../gaussian/points.js';
import { flatOf, gramFlat, rootOfFlat, rowsOf } from '../../math/flat.js';
import type { Matrix } from '../../math/matrix.js';
import { wrapState } from '../../math/periodic.js';
import type { Space } from '../../models/state/space.js';
import { endOf, type Filtered, type LineRule, type Link, type Normal } from './chain.js';
import { startAt } from './probes.js';
import { errorOfLines, hasSplit, settle } from './settle.js';
import { copyOfWindow, openWindow, type Window } from './window.js';

/** What was last done to a density. The smoother joins these up. */
export interface Latest {
  readonly before: Filtered;
  readonly links: readonly Link[];
}

/** A Gaussian that stands for the posterior of a model that is not linear. It keeps the lines that it rests on, and knows its error. */
export class LinearizedDensity extends GaussianDensity {
  override readonly form = 'linearized';
  #rows?: Matrix;

  constructor(
    space: Space,
    readonly window: Window,
    readonly latest: Latest,
    /** What the lines give, unless paths have corrected that. */
    readonly normal: Normal = endOf(window),
    private readonly knownError?: number,
    /** Paths have found a second mode. */
    readonly isSplit = false,
  ) {
    super(space, space.periods.some(Boolean) ? wrapState(normal.mean, space.periods) : normal.mean, [], toPoints);
  }

  get error(): number {
    return this.knownError ?? errorOfLines(this.window);
  }

  override get root(): Matrix {
    return (this.#rows ??= rowsOf(this.normal.root, this.centre.length));
  }

  override covariance(): number[][] {
    return rowsOf(gramFlat(this.normal.root, this.centre.length), this.centre.length);
  }
}

export const normalOf = ({ mean, covariance }: StateMoments): Normal => ({
  mean,
  root: rootOfFlat(flatOf(covariance), mean.length, mean),
});

/** A density with no lines yet, which is already off by `error` standard deviations. */
export function linearizedAt(space: Space, normal: Normal, rule: LineRule, error = 0): LinearizedDensity {
  const start = startAt(normal, error);
  return new LinearizedDensity(space, openWindow(start, rule, error), { before: start, links: [] }, start, error);
}

/** The density within an accuracy, or as near as its budget allows. */
export function settled(density: LinearizedDensity, accuracy: number): LinearizedDensity {
  const { rule } = density.window;
  if (rule !== 'regression') return density;
  const { window, corrected, error } = settle(density.window, { rule, accuracy });
  const { logEvidence } = corrected ?? endOf(window);
  // The log-likelihood is a difference of two evidences, and so takes on the error of the earlier one when that is mended.
  const inherited = window.fresh === 0 ? window.reportedError / 2 : 0;
  const latest = copyOfWindow(window);
  latest.reported = logEvidence;
  latest.reportedError = error;
  return new LinearizedDensity(
    density,
    latest,
    density.latest,
    corrected,
    Math.max(error, inherited),
    hasSplit(corrected),
  );
}

/** The density without its window and paths, which the smoother has no use for and would keep alive. */
export function withoutWindow(density: LinearizedDensity): LinearizedDensity {
  const { window, latest, normal, error } = density;
  return new LinearizedDensity(density, openWindow(endOf(window), window.rule, error), latest, normal, error);
}
