import { bearingSensor, defineProblem, gaussian, linearDynamics } from 'densityflow';

export default defineProblem({
  description: 'A target that circles a sensor which sees only its bearing',
  prior: gaussian({ mean: { x: 10, y: 0 }, covariance: 9 }),
  start: 0,
  dynamics: linearDynamics({
    drift: [
      [0, -0.5],
      [0.5, 0],
    ],
    diffusion: 1,
  }),
  sensors: { bearing: bearingSensor({ noise: gaussian({ covariance: 0.1 ** 2 }) }) },
  units: { x: 'm', y: 'm' },
  simulation: { duration: 30, schedule: { bearing: { every: 0.5 } } },
});
