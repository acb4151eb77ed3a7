import { defineProblem, gaussian, geoTrack, type Params, type Problem } from 'densityflow';

/** The states are metres east, north and up from `latitude`, `longitude`, which default to the Solent. The noise levels are fitted to its AIS reports. */
export default function vessels({
  latitude = 50.77,
  longitude = -1.1,
  accuracy = 6.3,
  wander = 0.07,
  steering = 0.05,
}: Params): Problem {
  const { sensors, ...track } = geoTrack({
    fields: ['Latitude_degrees', 'Longitude_degrees'],
    origin: { latitude: Number(latitude), longitude: Number(longitude) },
    accuracy: Number(accuracy),
    // A report is stamped when it is heard, which may be seconds after its fix, so the position seems to wander too.
    diffusion: [Number(wander), Number(steering)],
  });
  return defineProblem({
    ...track,
    description: 'A fleet of ships from their AIS reports; --key MMSI',
    // Only simulated ships start from this. A real one's track starts from anywhere on Earth.
    prior: gaussian({
      mean: { x: 0, vx: 0, y: 0, vy: 0, z: 0, vz: 0 },
      covariance: [3000 ** 2, 64, 3000 ** 2, 64, 1, 0.01],
    }),
    sensors: { report: sensors.fix },
    fleet: { ...track.fleet, maxIdle: 1800 },
    simulation: { duration: 200, tracks: 5, schedule: { report: { every: 10 } } },
  });
}

export const ranges = { accuracy: [0.3, 100], wander: [0.01, 100], steering: [1e-4, 10] };
