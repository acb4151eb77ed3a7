import { coordinatedTurn, defineProblem, gaussian, linearSensor } from 'densityflow';

export default defineProblem({
  description: 'A turning target in four states, seen by two sensors at unrelated rates',
  prior: gaussian({ mean: { x: 0, vx: 10, y: 0, vy: 0 }, covariance: [25, 4, 25, 4] }),
  start: 0,
  dynamics: coordinatedTurn({ turnRate: 0.1, diffusion: 1 }),
  sensors: {
    position: linearSensor({
      fields: ['x', 'y'],
      matrix: [
        [1, 0, 0, 0],
        [0, 0, 1, 0],
      ],
      noise: gaussian({ covariance: [9, 9] }),
    }),
    velocity: linearSensor({
      fields: ['vx', 'vy'],
      matrix: [
        [0, 1, 0, 0],
        [0, 0, 0, 1],
      ],
      noise: gaussian({ covariance: [1, 1] }),
    }),
  },
  units: { x: 'm', vx: 'm/s', y: 'm', vy: 'm/s' },
  simulation: { duration: 100, schedule: { position: { every: 1.3 }, velocity: { every: 3.7 } } },
});
