import { defineProblem, randomWalk, uniform } from 'densityflow';
import { beaconRange, beaconsInTurn } from './parts/beacons.js';

export default defineProblem({
  description: 'A mower found from radio ranges alone: a ring, then two modes, then one',
  prior: uniform({ x: [-100, 100], y: [-100, 100] }),
  dynamics: randomWalk({ diffusion: [4, 4] }),
  sensors: { range: beaconRange(0, 1) },
  units: { x: 'm', y: 'm' },
  simulation: { duration: 20, state: [5, -10], schedule: { range: beaconsInTurn } },
});
