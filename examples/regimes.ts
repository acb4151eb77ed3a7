import { categorical, constantVelocity, defineProblem, gaussian, independent, markovChain, sensor } from 'densityflow';

export default defineProblem({
  description: 'A target that cruises, and now and then manoeuvres',
  prior: independent([
    gaussian({ mean: { x: 0, v: 10 }, covariance: [100, 25] }),
    categorical({ regime: { cruising: 1, manoeuvring: 0 } }),
  ]),
  start: 0,
  dynamics: markovChain({
    every: 1,
    transition: [
      [0.95, 0.05],
      [0.15, 0.85],
    ],
    dynamics: [constantVelocity({ diffusion: 0.01 }), constantVelocity({ diffusion: 9 })],
  }),
  sensors: { data: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 25 }) }) },
  units: { x: 'm', v: 'm/s' },
});
