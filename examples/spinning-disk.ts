import { defineProblem, gaussian, nonlinearDynamics, sensor, uniform } from 'densityflow';

export default defineProblem({
  description: 'A disk seen edge on, which never shows which way it spins: two modes for ever',
  prior: uniform({ angle: [-180, 180], rate: [-10, 10] }),
  periodic: { angle: [-180, 180] },
  start: 0,
  dynamics: nonlinearDynamics({
    drift(s, _, out) {
      out[0] = s[1];
      out[1] = 0;
    },
    divergence: () => 0,
    diffusion: [0, 0.1],
    timeInvariant: true,
  }),
  sensors: {
    z: sensor({
      fields: ['z'],
      measure: (s) => Math.cos((s[0] * Math.PI) / 180),
      noise: gaussian({ covariance: 0.25 ** 2 }),
    }),
  },
  units: { angle: '°', rate: '°/s' },
  simulation: { duration: 40, state: [65, 5], schedule: { z: { every: 0.5 } } },
});
