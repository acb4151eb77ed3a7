import { defineProblem, gaussian, nonlinearDynamics, point, sensor } from 'densityflow';

export default defineProblem({
  description: "Beneš's drift, which splits a point into two modes and has an exact filter",
  prior: point({ x: 0 }),
  start: 0,
  dynamics: nonlinearDynamics({ drift: (s) => Math.tanh(s[0] + Math.log(0.5) / 2), diffusion: 1, timeInvariant: true }),
  sensors: { z: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 40 }) }) },
  simulation: { duration: 10, schedule: { z: { every: 0.25 } } },
});
