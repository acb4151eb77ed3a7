import { defineProblem, gaussian, independent, nonlinearMap, uniform } from 'densityflow';
import { beaconRange, beaconsInTurn } from './parts/beacons.js';

export default defineProblem({
  description: 'The mower with wheel odometry and an unknown heading, from radio ranges',
  prior: independent([gaussian({ mean: { x: 0, y: 0 }, covariance: 9 }), uniform({ heading: [-Math.PI, Math.PI] })]),
  periodic: { heading: [-Math.PI, Math.PI] },
  inputs: { odometry: { distance: 0, turn: 0 } },
  dynamics: nonlinearMap({
    on: 'odometry',
    map(s, { distance, turn }, out) {
      out[0] = s[0] + distance * Math.cos(s[2] + turn / 2);
      out[1] = s[1] + distance * Math.sin(s[2] + turn / 2);
      out[2] = s[2] + turn;
    },
    noise: gaussian({ covariance: [0.03 ** 2, 0.03 ** 2, 0.005 ** 2] }),
  }),
  sensors: { range: beaconRange(0, 1) },
  units: { x: 'm', y: 'm', heading: 'rad' },
  simulation: {
    duration: 30,
    schedule: { range: beaconsInTurn, odometry: { every: 0.1, values: () => ({ distance: 0.2, turn: 0.025 }) } },
  },
});
