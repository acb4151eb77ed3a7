import { constantVelocity, defineProblem, gaussian } from 'densityflow';
import { beaconRange, beaconsInTurn } from './parts/beacons.js';

export default defineProblem({
  description: 'The mower with its velocity in the state, from radio ranges',
  prior: gaussian({ mean: { x: 0, vx: 0, y: 0, vy: 0 }, covariance: [9, 1, 9, 1] }),
  dynamics: constantVelocity({ diffusion: [2, 2] }),
  sensors: { range: beaconRange(0, 2) },
  units: { x: 'm', vx: 'm/s', y: 'm', vy: 'm/s' },
  simulation: { duration: 10, schedule: { range: beaconsInTurn } },
});
