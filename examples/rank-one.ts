import { defineProblem, gaussian, linearDynamics, sensor } from 'densityflow';

export default defineProblem({
  description: 'Two states driven by one noise, so that the density collapses onto a line',
  prior: gaussian({ mean: { x1: 1, x2: 1 }, covariance: 1 }),
  start: 0,
  dynamics: linearDynamics({
    drift: [
      [-0.05, 0],
      [0, -0.05],
    ],
    diffusion: [
      [1 / 8, 1 / 8],
      [1 / 8, 1 / 8],
    ],
  }),
  sensors: { sum: sensor({ fields: ['z'], measure: (s) => s[0] + s[1], noise: gaussian({ covariance: 0.25 }) }) },
});
