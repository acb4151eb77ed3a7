/** What a filter does about a density that a user's stage has put in the place of its own. */
import type { AnyDensity } from '../forms/forms.js';
import type { AnyStep } from './step.js';

/** Densities that were made from plain numbers. Unlike the result of `weighted`, they need not be the old one times anything. Each has a test of whether it could be. */
export const madeByHand = new WeakMap<AnyDensity, (before: AnyDensity) => boolean>();

/** The step with any such change on record: the old density's error goes on, and the smoother is told if the state may have been moved. */
export function acknowledged(step: AnyStep): AnyStep {
  const { density, explained, setting, fit } = step;
  if (density === explained) return step;
  const isMoved = fit.update !== undefined && madeByHand.get(density)?.(explained) === false;
  return {
    ...step,
    explained: density,
    isChanged: true,
    hasUnknownMotion: step.hasUnknownMotion === true || isMoved,
    carried: setting.shared ? step.carried : setting.toolkit.errors?.carry({ ...step, density: explained }, density),
  };
}
