import { type Form, UNSUITED } from '../../density/form.js';
import { NO_LOSSES } from '../../density/health.js';
import { logAt } from '../../math/log-function.js';
import { add, apply, plus, sandwich } from '../../math/matrix.js';
import { affineOf } from '../../models/dynamics/transition.js';
import { endOf } from './chain.js';
import { linearizedAt, LinearizedDensity, normalOf } from './density.js';
import { measurementFactor } from './factors.js';
import { linkMeasurement } from './measurements.js';
import { loadLinearized, type Model, storeLinearized } from './stored.js';
import { withLinks } from './window.js';

/** What a filter aims for where cells in one or two directions would not do, in posterior standard deviations. */
export const USUAL_ACCURACY = 0.1;
/** The points of one line must fit in a batch. */
export const MOST_STATES = 250;

const FIGURES = { form: 'gaussian', cells: 1, resolution: 1, massLost: 0 } as const;
const TEXTBOOK =
  'The estimate may be off: the model bends too much across the density for this scheme. Use scheme auto.';
const BENT =
  'The estimate may be off: the model bends too much across the density for a Gaussian, and mending that would take more work than a step may. Narrow the prior, or lower accuracy (--accuracy), which allows more.';

export const linearizedForm: Form<LinearizedDensity, { readonly accuracy?: number; readonly model?: Model }> = {
  canHold: (prior, { bounds, states }) => prior.gaussian !== undefined && !bounds && states.length <= MOST_STATES,
  fromPrior({ gaussian }, space) {
    if (!gaussian) throw new TypeError('The linearized form needs a Gaussian prior.');
    return { density: linearizedAt(space, normalOf(gaussian), 'regression'), losses: NO_LOSSES };
  },
  update(prediction, likelihood, { accuracy = USUAL_ACCURACY }, event) {
    const { window } = prediction;
    if (likelihood.scan) return UNSUITED;
    const before = endOf(window);
    const factor = measurementFactor(likelihood, event);
    const link = linkMeasurement(before, factor, { rule: window.rule, accuracy });
    if (!link) return factor.kind === 'weight' ? UNSUITED : undefined;
    const { logLikelihood, chiSquared, moved } = link.surprise;
    return {
      density: new LinearizedDensity(prediction, withLinks(window, [link]), { before, links: [link] }),
      losses: NO_LOSSES,
      logEvidence: logLikelihood,
      conflict: (peak) =>
        factor.kind === 'reading' ? chiSquared : moved + 2 * (peak - logAt(factor.logLikelihood, link.after.mean)),
      descent: () => moved,
    };
  },
  advance(density, transition) {
    const affine = affineOf(transition);
    if (!affine) return undefined;
    const mean = plus(apply(affine.matrix, density.normal.mean), affine.offset);
    const covariance = add(sandwich(affine.matrix, density.covariance()), affine.covariance);
    return {
      density: linearizedAt(density, normalOf({ mean, covariance }), density.window.rule, density.error),
      losses: NO_LOSSES,
    };
  },
  reach: () => Infinity,
  assess: ({ density: { error, window } }) => ({
    figures: FIGURES,
    errors: [{ size: error, advice: window.rule === 'regression' ? BENT : TEXTBOOK }],
  }),
  // Its links are shared with the densities before it.
  size: ({ centre: { length }, window: { paths } }) =>
    8 * length * (length + 4) + 2 * (length + 1) * (paths?.truths.logs.length ?? 0),
  store: storeLinearized,
  load: (stored, space, { model }) => loadLinearized(stored, space, model),
};
