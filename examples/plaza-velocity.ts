import { defineProblem, gaussian, linearDynamics } from 'densityflow';
import { beaconRange, beaconsInTurn } from './parts/beacons.js';

export default defineProblem({
  description: 'The mower with its velocity in the state, from radio ranges',
  prior: gaussian({ mean: { x: 0, vx: 0, y: 0, vy: 0 }, covariance: [9, 1, 9, 1] }),
  dynamics: linearDynamics({ drift: [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]], diffusion: [0, 2, 0, 2] }),
  sensors: { range: beaconRange(0, 2) },
  simulation: { duration: 10, schedule: { range: beaconsInTurn } },
});
