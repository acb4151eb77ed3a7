import { defineProblem, gaussian, linearDynamics, linearSensor, mixture } from 'densityflow';

export default defineProblem({
  description: 'Two unstable states, with two humps in the prior and in the noise',
  prior: mixture([
    [0.5, gaussian({ mean: { x1: 0, x2: 0 }, covariance: 0.1 })],
    [0.5, gaussian({ mean: { x1: 1, x2: 1 }, covariance: 0.1 })],
  ]),
  start: 0,
  dynamics: linearDynamics({
    drift: [
      [-0.05, 1],
      [0.7, -0.4],
    ],
    diffusion: 1,
  }),
  sensors: {
    z: linearSensor({
      fields: ['z1', 'z2'],
      matrix: [
        [1, 1],
        [0, 1],
      ],
      noise: mixture([
        [0.5, gaussian({ mean: [0, 0], covariance: 0.1 })],
        [0.5, gaussian({ mean: [-1, 1], covariance: 0.1 })],
      ]),
    }),
  },
  simulation: { duration: 4, schedule: { z: { every: 0.2 } } },
});
