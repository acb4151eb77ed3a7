import { defineProblem, gaussian, sensor } from 'densityflow';
import benes from './benes.js';

const every = 0.1;

export default defineProblem({
  ...benes,
  description: "Beneš's problem observed continuously, dy = x dt + dv, fed as increments",
  sensors: {
    increment: sensor({
      fields: ['dy'],
      context: ['dt'],
      measure: (s, { dt }) => s[0] * dt,
      noise: ({ dt }) => gaussian({ covariance: 10 * dt }),
    }),
  },
  simulation: { duration: 5, schedule: { increment: { every, values: () => ({ dt: every }) } } },
});
