/** A state with bounds may be held in a form that knows nothing of them, for as long as it stays clear of them. */
import { momentsOf } from '../density/answers.js';
import { isTick } from '../events/event.js';
import { sum } from '../math/matrix.js';
import { logNormalTail } from '../math/normal-tail.js';
import { normal } from '../models/distributions/gaussian.js';
import { clearance, clearances } from '../models/state/bounds.js';
import { type AnyDensity, formNamed } from './forms.js';
import { type AnyStep, withComputed } from './step.js';

/** A Gaussian has a ten-thousandth of its mass beyond so many deviations. Mirroring that would move nothing by 0.001 of one. */
const CLEAR = 3.7;

export const isFree = ({ kind }: AnyDensity): boolean => kind === 'gaussian' || kind === 'conditional';

/** Whether a stage has left a density where bounds would make no difference to it. */
export function staysClear(before: AnyStep, after: AnyStep): boolean {
  const { bounds } = before.setting.space;
  if (!bounds || !isFree(after.density) || after.rejection !== undefined) return true;
  if (clearance(momentsOf(after.density), bounds) > CLEAR) return true;
  if (isTick(after.event) || after.fit.update || after.fit.isGap) return false;
  // With next to no noise, what is past a wall has stood there since the prior. The measurement to come may yet rule it out.
  const earlier = before.density.covariance();
  const later = after.density.covariance();
  return (
    clearance(momentsOf(after.density), bounds) > 1 &&
    bounds.every((ends, k) => !ends || later[k][k] <= 1.01 * earlier[k][k])
  );
}

/** The logarithm of the share of a free density that is within the bounds, which is all that the true one has. */
export function logShareWithin({ density, setting }: AnyStep): number {
  const beyond = clearances(momentsOf(density), setting.space.bounds ?? []).map((room) =>
    Math.exp(logNormalTail(room)),
  );
  return Math.log1p(-Math.min(sum(beyond), 0.9));
}

/** The step with its density cut off at the bounds, in a form that knows them. Any shape but a Gaussian's is lost. */
export function withinBounds(step: AnyStep, name: 'walled' | 'cloud'): AnyStep {
  const { density, setting } = step;
  const held = formNamed(name, setting).fromPrior(normal(density.mean(), density.covariance()), setting.space, setting);
  const fit = { ...step.fit, hasClimbedLate: step.setting.before.form !== 'gaussian' && !setting.isClimbed };
  return { ...withComputed(step, held), watched: undefined, fit };
}
