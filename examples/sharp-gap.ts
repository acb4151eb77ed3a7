import { constantVelocity, defineProblem, gaussian, sensor } from 'densityflow';

/** Two seconds of readings at 100 Hz. */
const burst = (start: number): number[] => Array.from({ length: 200 }, (_, i) => start + (i + 1) / 100);

export default defineProblem({
  description: 'A sensor 20,000 times sharper than the prior, at 100 Hz, with a ten-minute gap',
  prior: gaussian({ mean: { x: 5e6, v: 0 }, covariance: [1e6, 100] }),
  start: 0,
  dynamics: constantVelocity({ diffusion: 0.01 }),
  sensors: { position: sensor({ fields: ['x'], measure: (s) => s[0], noise: gaussian({ covariance: 0.05 ** 2 }) }) },
  units: { x: 'm', v: 'm/s' },
  simulation: { duration: 604, schedule: { position: { times: [...burst(0), ...burst(602)] } } },
});
