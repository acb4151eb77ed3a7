/** A state with bounds may be held in a form that knows nothing of them. What lies beyond them then counts as error. */
import { momentsOf } from '../density/answers.js';
import type { ErrorSource } from '../density/health.js';
import { isTick } from '../events/event.js';
import type { AnyStep } from '../filter/step.js';
import type { AnyDensity } from '../forms/forms.js';
import { areFilled } from '../forms/mixture/component.js';
import { sum } from '../math/matrix.js';
import { logNormalTail } from '../math/normal-tail.js';
import { clearances } from '../models/state/bounds.js';

export const isFree = (density: AnyDensity): boolean =>
  density.kind === 'gaussian' || density.kind === 'conditional' || (density.kind === 'mixture' && !density.bounds);

/** For each bound, the share of a free density that lies beyond it, and the error of the mean that cutting this off would correct. */
function beyondBounds({ density, setting }: AnyStep): { share: number; error: number }[] {
  const { bounds = [] } = setting.space;
  const parts =
    density.kind === 'mixture' && areFilled(density.components) ? density.components : [{ weight: 1, density }];
  const rooms = parts.map((part) => clearances(momentsOf(part.density), bounds));
  return clearances(momentsOf(density), bounds).map((room, i) => {
    const share = sum(parts.map(({ weight }, j) => weight * Math.exp(logNormalTail(rooms[j][i])) || 0));
    // The mass that is cut off lies a little beyond the bound, and counts in the variance by the square of that.
    return { share, error: share > 0 ? (share * (1 + Math.max(room, 0) ** 2 / 2)) / (1 - Math.min(share, 0.9)) : 0 };
  });
}

const BEYOND =
  'The estimate may be off: some of the density lies beyond the bounds, and no form that knows of them did better. Check the prior and the bounds.';

/** Undefined if the density's form knows of the bounds, or there are none. */
export function errorAtBounds(step: AnyStep): ErrorSource | undefined {
  if (!step.setting.space.bounds || !isFree(step.density)) return undefined;
  return { size: Math.max(0, ...beyondBounds(step).map(({ error }) => error)), advice: BEYOND };
}

/** A Gaussian has this error at a bound that is 3.7 deviations away. */
const CLEAR = 1e-3;

/** Whether a stage has left a density where bounds would make no difference to it. */
export function staysClear(before: AnyStep, after: AnyStep): boolean {
  const error = after.rejection === undefined ? (errorAtBounds(after)?.size ?? 0) : 0;
  if (error < CLEAR) return true;
  if (isTick(after.event) || after.fit.update || after.fit.isGap) return false;
  // With next to no noise, what is past a bound has stood there since the prior. The measurement to come may yet rule it out.
  const earlier = before.density.covariance();
  const later = after.density.covariance();
  return (
    error < 0.3 && (before.setting.space.bounds ?? []).every((ends, k) => !ends || later[k][k] <= 1.01 * earlier[k][k])
  );
}

/** The logarithm of the share of a free density that is within the bounds, which is all that the true one has. */
export const logShareWithin = (step: AnyStep): number =>
  Math.log1p(-Math.min(sum(beyondBounds(step).map(({ share }) => share)), 0.9));
