import { evenDraws } from '../cloud/draws.js';
import { applyMove } from '../cloud/predict-move.js';
import type { FormSettings } from '../continuous/forms.js';
import { momentsOf } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import { type ErrorSource, NO_LOSSES } from '../density/health.js';
import { smoothMoments } from '../density/linearized.js';
import { asGrid, gaussianLike } from '../filter/convert.js';
import { type AnyDensity, formOf } from '../filter/forms.js';
import type { Leg } from '../filter/step.js';
import { backwardKernel } from '../gaussian/backward.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { type AffineTransition, chain } from '../math/linear-transition.js';
import { seededRandom } from '../math/random.js';
import { gaussianMove } from '../models/dynamics/linear.js';
import { affineOf } from '../models/dynamics/transition.js';
import { hasNoValue, unless } from '../support/failures.js';

/** A smoothed density. It is doubtful if the form could not compute it, and a Gaussian approximation stands in. */
export interface Smoothing extends Computed<AnyDensity> {
  readonly isDoubtful?: boolean;
  readonly error?: ErrorSource;
}

/** So much of a smoothed density may rest on where the filter's was cut. */
const MOST_LOST = 0.05;

/** Whether a leg took a Gaussian through linear dynamics with Gaussian noise. */
export const isKalmanLeg = ({ from, transitions, backward }: Leg): boolean =>
  from.kind === 'gaussian' && !backward && transitions.every(affineOf);

/** For such a leg: the earlier state given the later, which is a linear Gaussian move that any form can take. */
export const kernelOver = ({ from, transitions }: Leg): AffineTransition =>
  backwardKernel(
    from as GaussianDensity,
    transitions.flatMap((transition) => affineOf(transition) ?? []).reduce(chain),
  );

function exactly(leg: Leg, smoothed: AnyDensity, settings: FormSettings): Computed<AnyDensity> | undefined {
  const { from, transitions, to } = leg;
  if (leg.backward) return leg.backward(smoothed);
  if (isKalmanLeg(leg) && smoothed.kind === 'cloud') {
    const draws = evenDraws(smoothed.masses.length, seededRandom(settings.samples.seed, smoothed.positions[0]));
    return {
      density: smoothed.withCloud(applyMove(smoothed, gaussianMove(kernelOver(leg)), draws)),
      losses: NO_LOSSES,
    };
  }
  if (isKalmanLeg(leg)) return formOf(smoothed).advance?.(smoothed, gaussianMove(kernelOver(leg)), settings);
  // Where the form changed along the way, all three go onto a grid, if one of them is there already.
  const descended = smoothed.kind === 'gaussian' && to.kind === 'conditional';
  const densities = [from, to, descended ? gaussianLike(to, momentsOf(smoothed), settings).density : smoothed];
  const isGridded = densities.some(({ kind }) => kind === 'grid');
  const [filtered, predicted, later] = densities.map((density) =>
    isGridded && density.kind !== 'grid' ? asGrid(density, settings.grid).density : density,
  );
  return filtered.kind === later.kind
    ? formOf(later).backward?.({ filtered, transitions, predicted, smoothed: later }, settings)
    : undefined;
}

/** The smoothed density at the start of a leg, from that at its end. */
export function backwardOver(leg: Leg, smoothed: AnyDensity, settings: FormSettings): Smoothing {
  const found = unless(hasNoValue, () => exactly(leg, smoothed, settings));
  if (found && found.losses.massLost < MOST_LOST) return found;
  // No Gaussian can stand in for a mixture.
  if (smoothed.kind === 'mixture') return { ...(found ?? { density: leg.from, losses: NO_LOSSES }), isDoubtful: true };
  const moments = smoothMoments(momentsOf(leg.from), leg.transitions, momentsOf(smoothed), smoothed.periods);
  return { ...gaussianLike(smoothed, moments, settings), isDoubtful: true };
}
