import type { FormSettings } from '../continuous/forms.js';
import { momentsOf } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { smoothMoments } from '../density/linearized.js';
import { type AnyDensity, asGrid, formOf } from '../filter/forms.js';
import type { Leg } from '../filter/step.js';
import { backwardKernel } from '../gaussian/backward.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { type AffineTransition, chain } from '../math/linear-transition.js';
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
  if (leg.backward) return leg.backward(smoothed);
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
  // No Gaussian can stand in for a mixture.
  if (smoothed.kind === 'mixture') return { ...(found ?? { density: leg.from, losses: NO_LOSSES }), isDoubtful: true };
  const { mean, covariance } = smoothMoments(
    momentsOf(leg.from),
    leg.transitions,
    momentsOf(smoothed),
    smoothed.periods,
  );
  const approximation = formOf(smoothed).fromPrior(normal(mean, covariance), smoothed, settings);
  const { density } = approximation;
  const kept =
    density.kind === 'conditional' && smoothed.kind === 'conditional' ? density.along(smoothed.directions) : density;
  return { density: kept, losses: approximation.losses, isDoubtful: true };
}
