import { momentsOf } from '../src/density/answers.js';
import { asLinearized, shapeError } from '../src/filter/descending.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { isFree } from '../src/filter/free-of-bounds.js';
import { stageMemory } from '../src/filter/stage-memory.js';
import { USUAL_ACCURACY } from '../src/forms/linearized/form.js';
import { clearance } from '../src/models/state/bounds.js';
import { through } from './internal/computation.js';
import { type Stage, stage } from './internal/stage.js';
import { toGaussian } from './toGaussian.js';

/** Looking at a shape takes as long as a step, so after each failure it waits twice as long, up to so many measurements. */
const LONGEST_WAIT = 32;

/** In standard deviations: well beyond where it would have to go back. */
const FAR_FROM_BOUNDS = 5;

const waiting = stageMemory('descend', { left: 1, next: 2 });

/**
 * Takes a density on cells or samples down to the linearized form, once it is so near a Gaussian that this stays within the filter's
 * `accuracy`: a ring that has become a blob. It goes last in the update, and does nothing unless that form is among the filter's, or a
 * Gaussian may stand in while it is far from `bounds`.
 *
 * @example
 * anyFormFilter({ prior, form: ['linearized', 'grid'], predict, update: pipe(update, descend(), normalize()) });
 */
export const descend = (): Stage<AnyDensity> =>
  stage((step) => {
    const { density, setting } = step;
    const { forms, space } = setting;
    const isBounded = space.bounds !== undefined && !isFree(density) && forms[0] === 'gaussian';
    if (density.kind === 'gaussian' || !(isBounded || forms.includes('linearized')) || setting.isClimbed) return step;
    if (space.bounds && clearance(momentsOf(density), space.bounds) < FAR_FROM_BOUNDS) return step;
    const { left, next } = waiting.get(step);
    if (left > 0) return waiting.set(step, { left: left - 1, next });
    // If lines turn out not to do, the wait has grown for the next time.
    const looked = waiting.set(step, { left: next, next: Math.min(2 * next, LONGEST_WAIT) });
    // Cells reach a hundredth, so they are given up by default only for as much.
    const accuracy = setting.accuracy ?? (density.kind === 'cloud' || isBounded ? USUAL_ACCURACY : 0.01);
    if (step.watched?.watch.unchecked) return looked;
    const shape = shapeError(density);
    if (shape > accuracy / 2) return looked;
    return forms.includes('linearized') ? asLinearized(looked, 'regression', shape) : through(looked, toGaussian());
  });
