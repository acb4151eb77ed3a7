import {
  adjointRefine,
  assembleFilter,
  byForm,
  climb,
  conditionalPredict,
  gaussianFallback,
  gaussianPredict,
  likelihood,
  rejectGlitches,
  gaussian,
  linearMap,
  linearSensor,
  sensor,
} from 'densityflow';
import { logNormal } from './dense.js';
import { textbookKalman } from './textbook-kalman.js';

export const diagonal = (entries) => entries.map((entry, i) => entries.map((_, j) => (i === j ? entry : 0)));

/**
 * A linear Gaussian model whose sensor hides behind a log-likelihood, so that its direction must be gridded. The Kalman filter is still
 * the truth. `pushes` are the innovations, in standard deviations.
 */
export function disguised({ F, Q, H, R = 1, P0 = diagonal(F.map(() => 2)) }, pushes) {
  const mean = F.map(() => 0);
  const exact = textbookKalman({ mean, P0, F, Q, H: [H], R: [[R]] }, pushes.length, (i, expected, root) => [
    expected.get(0, 0) + pushes[i] * root.get(0, 0),
  ]);
  const logLikelihood = (s, { z }) =>
    logNormal(
      H.reduce((rest, weight, k) => rest - weight * s[k], z),
      R,
    );
  const problem = {
    prior: gaussian({ mean, covariance: P0 }),
    start: 0,
    dynamics: linearMap({ every: 1, matrix: F, noise: gaussian({ covariance: Q }) }),
    sensors: {
      s: sensor({ fields: ['z'], logLikelihood }),
      plain: linearSensor({ fields: ['z'], matrix: [H], noise: gaussian({ covariance: R }) }),
    },
  };
  return { problem, exact, events: exact.map(({ z }, i) => ({ t: i + 1, sensor: 's', z: z[0] })) };
}

/** A position, its velocity and its acceleration. */
export const chain = {
  F: [
    [1, 1, 0.5],
    [0, 1, 1],
    [0, 0, 0.9],
  ],
  Q: diagonal([0.3, 0.05, 0.01]),
  H: [1, 0, 0],
};

export const mild = (count) => Array.from({ length: count }, (_, i) => 1.5 * Math.sin(2.3 * i + 1));

/** A filter with no linearized form, so that a disguised sensor is gridded, though its log-likelihood is a parabola. */
export function cellsFilter(problem, options) {
  const guards = [rejectGlitches(), adjointRefine(), gaussianFallback()];
  const predict = (dynamics) =>
    climb((otherwise) =>
      byForm({ gaussian: gaussianPredict(dynamics, { otherwise }), conditional: conditionalPredict(dynamics) }),
    );
  const update = climb((otherwise) => likelihood(problem.sensors, { otherwise, guards }));
  return assembleFilter(problem, { forms: ['gaussian', 'conditional'], predict, update }, options);
}
