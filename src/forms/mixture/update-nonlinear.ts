import { singleCell } from '../conditional/cells.js';
import { ConditionalDensity } from '../conditional/density.js';
import { updateConditional } from '../conditional/update.js';
import { isOneGaussian } from '../../continuous/convert.js';
import type { ContinuousDensity, FormSettings } from '../../continuous/forms.js';
import { momentsOf } from '../../density/answers.js';
import { type Unsuited, UNSUITED, type Updated } from '../../density/form.js';
import { gaussianAt } from '../gaussian/points.js';
import { type NearlyLinearUpdate, updateNearlyLinear } from '../gaussian/nearly-linear.js';
import { covarianceRoot } from '../../math/covariance.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import type { Branch } from './branches.js';
import { follow, sharesOf, type Weighed } from './follow.js';
import { gaussianOn, inGaussians } from './gaussians.js';
import { sliced } from './sliced.js';

/** The divergence that taking a sensor for linear around one Gaussian may add to the whole. */
const TOLERANCE = 3e-5;
const [MOST_ROUNDS, MOST_SLICES] = [4, 400];

function byRegression(
  density: ContinuousDensity,
  likelihood: Likelihood,
): (Omit<NearlyLinearUpdate, 'density'> & Updated<ContinuousDensity>) | undefined {
  if (density.kind === 'gaussian') return updateNearlyLinear(density, likelihood);
  if (!isOneGaussian(density)) return undefined;
  const unwrapped = gaussianAt(density, density.mean(), covarianceRoot(density.covariance()));
  const found = updateNearlyLinear(unwrapped, likelihood);
  return found && { ...found, density: gaussianOn(density, momentsOf(found.density)) };
}

/**
 * A sum of Gaussians under any sensor. Each takes it for linear, and is sliced until that costs little. One that may get a second
 * mode, or whose sensor is not a function plus Gaussian noise, goes through a conditional grid, which is made Gaussians again.
 * Undefined if that would need too many directions.
 */
export function updateNonlinear(branches: readonly Branch[], settings: FormSettings): Weighed[] | undefined {
  const attempt = (
    branch: Branch,
  ): { branch: Branch; own?: Weighed & Partial<Omit<NearlyLinearUpdate, 'density'>> } => ({
    branch,
    own: follow<NonNullable<ReturnType<typeof byRegression>>>(branch, byRegression),
  });
  const areTolerable = (): boolean[] =>
    sharesOf(tried.map(({ own }) => own)).shares.map((share, i) => share * (tried[i].own?.misfit ?? 0) <= TOLERANCE);
  let tried = branches.map(attempt);
  for (let round = 0; round < MOST_ROUNDS && tried.length < MOST_SLICES; round++) {
    tried = areTolerable().flatMap((isTolerable, i) => {
      const { branch, own } = tried[i];
      if (isTolerable || !own?.bend) return tried[i];
      return sliced(branch, own.bend()).map(attempt);
    });
  }
  const onCells = (
    density: ContinuousDensity,
    likelihood: Likelihood,
  ): Updated<ConditionalDensity> | Unsuited | undefined =>
    updateConditional(
      density.kind === 'conditional' ? density : new ConditionalDensity(density, singleCell(momentsOf(density))),
      likelihood,
      settings.grid,
    );
  const found: Weighed[] = [];
  for (const [i, isTolerable] of areTolerable().entries()) {
    const { branch, own } = tried[i];
    const rough = own && { ...own, divergence: (own.divergence ?? 0) + (own.misfit ?? 0) };
    // What lies beyond the reach of the cells is still reached by the line.
    const weighed =
      rough && (isTolerable || own.bend)
        ? rough
        : (follow<Updated<ConditionalDensity>, Unsuited>(branch, onCells) ?? rough);
    if (weighed === UNSUITED) return undefined;
    if (weighed) found.push(weighed);
  }
  return found.length === 1
    ? found
    : sharesOf(found).shares.flatMap((share, i) => inGaussians(found[i], share, settings));
}
