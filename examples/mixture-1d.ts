import { defineProblem, gaussian, linearDynamics, mixture, sensor } from 'densityflow';

export default defineProblem({
  description: 'One state, and a sensor whose noise has two humps',
  prior: gaussian({ mean: { x: -2 }, covariance: 1 }),
  start: 0,
  dynamics: linearDynamics({ drift: [[0.1]], diffusion: 1 }),
  sensors: {
    z: sensor({
      fields: ['z'],
      measure: (s) => 2 * s[0],
      noise: mixture([
        [0.5, gaussian({ mean: 0.5, covariance: 0.1 })],
        [0.5, gaussian({ mean: 2, covariance: 0.2 })],
      ]),
    }),
  },
  simulation: { duration: 5, schedule: { z: { every: 0.1 } } },
});
