import { defineProblem, gaussian, randomWalk, sensor, uniform } from 'densityflow';

export default defineProblem({
  description: 'The level in a tank, which can be neither less than empty nor more than full',
  prior: uniform({ level: [0, 1] }),
  start: 0,
  bounds: { level: [0, 1] },
  dynamics: randomWalk({ diffusion: 0.01 }),
  sensors: { data: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 0.09 }) }) },
});
