import type { SensorEvent } from '../events/event.js';
import type { AffineFit } from '../math/affine-fit.js';
import type { Lattice } from '../math/lattice.js';
import type { Matrix, Vector } from '../math/matrix.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { normal } from '../models/distributions/gaussian.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import type { Space } from '../models/state/space.js';
import type { StateMoments } from './answers.js';
import type { Assessment, ErrorSource, Losses } from './health.js';

/** A density, and what was given up to make it. */
export interface Computed<D> {
  readonly density: D;
  readonly losses: Losses;
}

/** The residual of a measurement is `value + matrix · (x - mean)`, and is to be the noise. */
export interface LinearReading extends AffineFit {
  readonly noise: { readonly mean: Vector; readonly covariance: Matrix };
}

/** A part of a weighted sum. */
export interface Weighted<D> {
  readonly weight: number;
  readonly density: D;
}

export const weightOf = (parts: readonly { readonly weight: number }[]): number =>
  parts.reduce((total, { weight }) => total + weight, 0);

/** Parts of a sum that have become one. */
export interface Merged<D> extends Computed<D> {
  /** Their places in the sum. */
  readonly parts: readonly number[];
}

/** How far a sum is to be reduced. */
export interface Reduction {
  /** The most parts that may be left. */
  readonly most: number;
  /** The Kullback-Leibler divergence that merging may add to a sum whose weights add up to one. */
  readonly tolerance: number;
}

/** A narrower part of a density that has been split. */
export interface Slice<D> {
  readonly density: D;
  readonly logWeight: number;
  /** The χ² of its place in the whole. */
  readonly depth: number;
}

/** How well a step has kept to the form of a density that can be split. */
export interface Misfit<D> {
  /** An estimate of the result's Kullback-Leibler divergence from the true one. */
  readonly divergence: number;
  /** By how much the step's log-evidence may be too low. */
  readonly logSlack: number;
  /** About how many evaluations of the model the step has taken, with its arithmetic counted in. */
  readonly work: number;
  /** How many transitions the step has taken, if it was a prediction. */
  readonly transitions?: number;
  /** The density from before the step, in parts that would each fit better. */
  split(tolerance: number): Slice<D>[];
}

/** What a density expects of a measurement's residuals, before the sensor's noise. */
export interface PredictedMeasurement extends StateMoments {
  /** The part of the covariance that comes from the sensor's curvature. */
  readonly scatter: Matrix;
}

export interface Updated<D> extends Computed<D> {
  /** The logarithm of what the product of the prediction and the likelihood was divided by. */
  readonly logEvidence: number;
  /**
   * The least, over states, of twice the fall of the log-likelihood from `peak` plus twice that of the log-prediction from
   * its own. For a linear Gaussian model this is the innovation's χ². Unlike that, it knows the gap between two modes is empty.
   */
  conflict(peak: number): number;
  /** The prediction's share of that: how far down it the posterior lies. */
  descent(): number;
  /**
   * For a grid with deep tails. They are `deferred` until a measurement needs them. Then they take in all that were waiting: from the prior
   * on, if they are `whole`, and otherwise only the `recent` ones.
   */
  readonly tails?: 'deferred' | 'whole' | 'recent';
  /** For a Kalman update: the measurement, as the filter took it. */
  readonly reading?: LinearReading;
  readonly misfit?: Misfit<D>;
  /** Set on a quick first result, which is good enough to tell whether it matters. It does the update in full. */
  settle?(): Updated<D>;
  /** Set where the update has also rearranged the density's parts. It takes a smoothed density back to those of the prediction. */
  backward?(smoothed: D): Computed<D> | undefined;
}

export interface BackwardStep<D> {
  /** The filter's density before some transitions, and after them. */
  readonly filtered: D;
  readonly transitions: readonly Transition[];
  readonly predicted: D;
  /** The density after them, given later measurements too. */
  readonly smoothed: D;
}

/** A density as a checkpoint holds it. */
export interface Stored {
  readonly arrays: readonly Float64Array[];
  readonly lattice?: Lattice;
  /** What else it takes to read the arrays, as JSON. */
  readonly layout?: unknown;
}

/** A form's answer to a model that it cannot follow, such as a Gaussian's to a sensor that is not linear. */
export const UNSUITED = 'unsuited';
export type Unsuited = typeof UNSUITED;

/** All that a filter needs of a way to hold densities. Predictions are stages of their own. */
export interface Form<D, Settings> {
  canHold(prior: Distribution, space: Space, settings: Settings): boolean;
  fromPrior(prior: Distribution, space: Space, settings: Settings): Computed<D>;
  /** Bayes' rule. Undefined if no part of the prediction explains the measurement. */
  update(
    prediction: D,
    likelihood: Likelihood,
    settings: Settings,
    event?: SensorEvent,
  ): Updated<D> | Unsuited | undefined;
  /** One transition, by the method that suits it, to repeat a prediction. Undefined if the form cannot follow it. */
  advance?(density: D, transition: Transition, settings: Settings): Computed<D> | undefined;
  /** The smoothed density before some transitions. Undefined if the filter's has nothing where that lies. */
  backward?(step: BackwardStep<D>, settings: Settings): Computed<D> | undefined;
  /** For a form with cells that adjoint refinement can move: the directions that they lie along. */
  directions?(density: D): Matrix;
  /** The density with its cells along the directions of another, where the form has a choice of them. */
  alignedWith?(density: D, other: D): D;
  /** The density times e^(costate · (x - centre)), and the logarithm of its total, where that has a closed form. */
  tilted?(density: D, costate: Vector, centre: Vector): { readonly density: D; readonly logTotal: number };
  /** To how many standard deviations the density's tails can be trusted, were it Gaussian. */
  reach(density: D, settings: Settings): number;
  /** For a density that has put off part of its work: a token for each past density that this would start from, oldest first. */
  starts?(density: D): readonly object[];
  assess(computed: Computed<D>, settings: Settings): Assessment;
  /** For a form whose densities can be a mixture's components: a weighted sum of them in fewer parts. */
  merge?(parts: readonly Weighted<D>[], reduction: Reduction, settings: Settings): Merged<D>[];
  /** The way back through a merge: a smoothed density, shared out among the parts of the filter's. The weights need not add up to one. */
  unmerge?(smoothed: D, parts: readonly Weighted<D>[]): Weighted<D>[] | undefined;
  /** The error of a mixture with these moments that comes from some of its components, where `assess` cannot tell that for each by itself. */
  errorOfSum?(parts: readonly Weighted<D>[], whole: StateMoments): ErrorSource;
  /** For a form that takes each of a scan's detections by itself. Undefined if the sensor's noise is not added, or it has no value there. */
  predictMeasurement?(density: D, likelihood: Likelihood): PredictedMeasurement | undefined;
  /** About how many numbers it takes. */
  size(density: D): number;
  store(density: D): Stored;
  load(stored: Stored, space: Space, settings: Settings): D;
}

/** A prior in the first of some forms that can hold it. A grid holds any, but for bounds. */
export function holdIn<D, Settings>(
  forms: readonly Form<D, Settings>[],
  prior: Distribution,
  space: Space,
  settings: Settings,
): Computed<D> {
  const form = forms.find(({ canHold }) => canHold(prior, space, settings));
  if (form) return form.fromPrior(prior, space, settings);
  throw new RangeError(
    space.bounds
      ? 'A bounded grid has at most three states, and none periodic. Use samples: scheme auto or particle.'
      : 'None of the given forms can hold this prior. Add grid or cloud to them.',
  );
}

/** A Gaussian in the form of another density, and with cells along the same directions. */
export function gaussianLike<D extends Space, Settings>(
  form: Form<D, Settings>,
  other: D,
  { mean, covariance }: StateMoments,
  settings: Settings,
): Computed<D> {
  const { density, losses } = form.fromPrior(normal(mean, covariance), other, settings);
  return { density: form.alignedWith?.(density, other) ?? density, losses };
}
