// Problems on which a Kalman filter is not exact, beside what an expert would write for each in NumPy.
import { readFileSync, writeFileSync } from 'node:fs';
import * as flow from 'densityflow';
import {
  cli,
  collect,
  command,
  errorOf,
  estimatesFrom,
  inTurns,
  recorded,
  scratch,
  shared,
  table,
  timed,
  trial,
  worstOf,
} from './support.js';

const specialist = (...words) => estimatesFrom(`${shared}/peers/specialists.py`, ...words);

/** The best that a Gaussian filter can do at each step: the exact update, and then the Gaussian with its moments. */
function assumedDensity(problem, events) {
  let { prior, start } = problem;
  return [...new Set(events.map(({ t }) => t))].flatMap((time) => {
    const estimates = collect(
      events.filter(({ t }) => t === time),
      flow.autoFilter({ ...problem, units: undefined, prior, start }),
    );
    const { mean, covariance } = estimates.at(-1);
    if (mean) [prior, start] = [flow.gaussian({ mean, covariance }), time];
    return estimates;
  });
}

const rows = [];
function compare(name, { problem, events }, errorIn, peer, ms) {
  const ours = timed(() => collect(events, flow.autoFilter(problem)), 3);
  ms ??= ours.ms / ours.result.length;
  rows.push([
    name,
    errorIn(ours.result),
    errorIn(assumedDensity(problem, events)),
    peer && errorIn(peer.lines),
    ms,
    peer?.ms,
    peer?.ms / ms,
  ]);
}

compare(
  'plaza-velocity',
  await recorded('plaza-velocity'),
  (lines) => errorOf('plaza-velocity', lines),
  specialist('plaza-velocity', 1e6, 200),
);
compare(
  'terrain-drift',
  await trial('terrain-drift'),
  (lines) => worstOf('terrain-drift', lines),
  specialist('terrain-drift', 3e5),
);

const ROWS = 30_000;
const [header, ...returns] = readFileSync(`${shared}/trials/pound/data.csv`, 'utf8').trim().split('\n');
const repeated = Array.from({ length: ROWS }, (_, i) => `${i + 1},${returns[i % returns.length].split(',')[1]}`);
writeFileSync(scratch('pound.csv'), [header, ...repeated].join('\n'));
const [{ ms }, grid] = inTurns(
  5,
  () => timed(() => command([cli, 'run', `${shared}/trials/pound/problem.mjs`, scratch('pound.csv')])),
  () => specialist('pound', 100) ?? {},
);
compare(
  'pound, through the command',
  await trial('pound'),
  (lines) => worstOf('pound', lines),
  grid.lines && grid,
  ms / ROWS,
);

table(
  'Beside specialists',
  ['problem', 'error', 'best Gaussian filter', "peer's error", 'ms a step', "peer's", 'times faster'],
  rows,
);
