import { defineProblem, gaussian, nonlinearDynamics, sensor } from 'densityflow';

export default defineProblem({
  description: 'A noisy Van der Pol oscillator, seen rarely and without its sign',
  prior: gaussian({ mean: { x1: 1, x2: 1 }, covariance: 0.25 }),
  start: 0,
  dynamics: nonlinearDynamics({
    drift(s, _, out) {
      out[0] = s[1];
      out[1] = (1 - s[0] * s[0]) * s[1] - s[0];
    },
    divergence: (s) => 1 - s[0] * s[0],
    diffusion: [0, 0.25],
    timeInvariant: true,
  }),
  sensors: { z: sensor({ fields: ['z'], measure: (s) => s[0] * s[0], noise: gaussian({ covariance: 1 }) }) },
  simulation: { duration: 20, schedule: { z: { every: 2 } } },
});
