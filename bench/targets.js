// Many unlabelled targets, beside a hand-written tracker for this one model, with a closed-form Kalman filter on each axis.
import { pathToFileURL } from 'node:url';
import * as flow from 'densityflow';
import { from } from 'rxjs';
import { shared, table, timed } from './support.js';

const load = (path) => import(pathToFileURL(`${shared}/${path}`));
const peer = await load('peers/multi-bernoulli.mjs');
const { generate } = await load('targets/generate.mjs');
const { scorePoints } = await load('targets/score.mjs');

function problemOf({ region: [west, east, south, north], v0, q, sigma, pd, clutter, initial, birth, life }) {
  const region = { x: [west, east], y: [south, north] };
  const axis = (name) => [
    flow.uniform({ [name]: region[name] }),
    flow.gaussian({ mean: { [`v${name}`]: 0 }, covariance: v0 ** 2 }),
  ];
  const matrix = [
    [1, 0, 0, 0],
    [0, 0, 1, 0],
  ];
  const sensor = flow.linearSensor({
    fields: ['x', 'y'],
    matrix,
    noise: flow.gaussian({ covariance: [sigma ** 2, sigma ** 2] }),
  });
  return {
    prior: flow.independent([...axis('x'), ...axis('y')]),
    targets: { initial, births: birth, lifetime: life },
    dynamics: flow.constantVelocity({ diffusion: [q, q] }),
    sensors: {
      radar: flow.scanSensor({
        sensor,
        detection: pd,
        clutter: clutter / (east - west) / (north - south),
        region,
        maxDetections: 5000,
      }),
    },
  };
}

function measure(name, rounds) {
  const { settings, scans, truth } = generate(name, 11);
  const { region, sigma, q, v0, cutoff } = settings;
  const model = {
    ...settings,
    sigma: [sigma, sigma],
    q: [q, q],
    v0: [v0, v0],
    volume: (region[1] - region[0]) * (region[3] - region[2]),
  };
  const events = scans.map(({ t, detections }) => ({
    t,
    sensor: 'radar',
    detections: detections.map(({ z: [x, y] }) => ({ x, y })),
  }));
  const tracker = flow.trackTargets(problemOf(settings));
  const ours =
    (kind, ...more) =>
    () => {
      const rows = [];
      from(events)
        .pipe(tracker, ...more)
        .subscribe((own) => own.kind === kind && rows.push([own.t, own.key, own.mean[0], own.mean[2]]));
      return rows;
    };
  const runs = [
    ours('update'),
    () => peer.filter(scans, model).rows,
    ours('smoothed', flow.smooth()),
    () => peer.offline(scans, model).rows,
  ];
  const best = runs.map(() => Infinity);
  const errors = runs.map((run) => scorePoints(truth, run(), cutoff, scans.length).gospa);
  // The filters are quick, so they get more rounds.
  for (let round = 0; round < 15; round++)
    runs
      .slice(0, round < rounds ? 4 : 2)
      .forEach((run, k) => (best[k] = Math.min(best[k], timed(run).ms / scans.length)));
  return ['filtered', 'smoothed'].map((kind, k) => [
    `${name}, ${kind}`,
    best[2 * k],
    best[2 * k + 1],
    best[2 * k] / best[2 * k + 1],
    errors[2 * k],
    errors[2 * k + 1],
  ]);
}

const traffic = measure('traffic', 5);
const crowd = measure('crowd', 1);
table(
  'Many targets',
  ['scene', 'ms a scan', 'by hand', 'ratio', 'GOSPA', 'by hand', "times traffic's"],
  [...traffic.map((row) => [...row, 1]), ...crowd.map((row, k) => [...row, row[1] / traffic[k][1]])],
);
