import { ConditionalDensity } from '../conditional/density.js';
import { momentsOf, type StateMoments } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import { linearizeAll, smootherGain, smoothMoments } from '../density/linearized.js';
import { type AnyDensity, asGrid, formOf, type FormSettings } from '../filter/forms.js';
import type { Leg } from '../filter/step.js';
import { backwardKernel } from '../gaussian/backward.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { thicken } from '../math/covariance.js';
import { type AffineTransition, chain } from '../math/linear-transition.js';
import { cholesky, gram, identity, invert, type Matrix, multiply, trace } from '../math/matrix.js';
import { normal } from '../models/distributions/gaussian.js';
import { gaussianMove } from '../models/dynamics/linear.js';
import { affineOf } from '../models/dynamics/transition.js';
import { unlessFailing } from '../support/unless-failing.js';

/** A smoothed density. It is doubtful if the form could not compute it, and a Gaussian approximation stands in. */
export interface Smoothing extends Computed<AnyDensity> {
  readonly isDoubtful?: boolean;
}

/** So much of a smoothed density may rest on where the filter's was cut. */
const MOST_LOST = 0.05;

/** For a leg of a Gaussian: the earlier state given the later, which is a linear Gaussian move that any form can take. */
export const kernelOver = ({ from, transitions }: Leg): AffineTransition =>
  backwardKernel(
    from as GaussianDensity,
    transitions.flatMap((transition) => affineOf(transition) ?? []).reduce(chain),
  );

function exactly(leg: Leg, smoothed: AnyDensity, settings: FormSettings): Computed<AnyDensity> | undefined {
  const [{ from, transitions, to }, form] = [leg, formOf(smoothed)];
  if (from.kind === 'gaussian') return form.advance?.(smoothed, gaussianMove(kernelOver(leg)), settings);
  const [filtered, predicted] = [from, to].map((density) =>
    smoothed.kind === 'grid' && density.kind !== 'grid' ? asGrid(density, settings.grid).density : density,
  );
  return filtered.kind === smoothed.kind
    ? form.backward?.({ filtered, transitions, predicted, smoothed }, settings)
    : undefined;
}

/** The smoothed density at the start of a leg, from that at its end. */
export function backwardOver(leg: Leg, smoothed: AnyDensity, settings: FormSettings): Smoothing {
  const found = unlessFailing(() => exactly(leg, smoothed, settings));
  if (found && found.losses.massLost < MOST_LOST) return found;
  const { mean, covariance } = smoothMoments(
    momentsOf(leg.from),
    leg.transitions,
    momentsOf(smoothed),
    smoothed.periods,
  );
  const approximation = formOf(smoothed).fromPrior(normal(mean, covariance), smoothed, settings);
  const { density } = approximation;
  const kept =
    density.kind === 'conditional' && smoothed.kind === 'conditional'
      ? new ConditionalDensity(density, { ...density.cells, directions: smoothed.directions })
      : density;
  return { density: kept, losses: approximation.losses, isDoubtful: true };
}

/** The regression of the state at the start of some legs on that at their end. */
const gainOver = (legs: readonly Leg[], size: number): Matrix =>
  legs.reduce<Matrix>((gain, { from, transitions }) => {
    const moments = momentsOf(from);
    return multiply(gain, smootherGain(moments, linearizeAll(moments, transitions)));
  }, identity(size));

/** How much a state still has to do with ever earlier ones, in the Gaussian approximation. */
export class Memory {
  private root: Matrix;

  constructor({ mean, covariance }: StateMoments) {
    this.root = cholesky(thicken(covariance, mean));
  }

  /** Goes back over some legs, to a state with the given moments. Returns about how many of its deviations one of the later state's moves it. */
  before(legs: readonly Leg[], { mean, covariance }: StateMoments): number {
    this.root = multiply(gainOver(legs, mean.length), this.root);
    return Math.sqrt(trace(gram(multiply(invert(cholesky(thicken(covariance, mean))), this.root))));
  }
}
