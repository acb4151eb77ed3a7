// The grid schemes beside the last release. Each build runs in a process of its own, in turns, since the machine's speed drifts.
import { command, lastRelease, table } from './support.js';

const CASES = [
  ['turn-4d', 'pointMassFilter', 5],
  ['mixture-2d', 'pointMassFilter', 15],
  ['mixture-2d', 'pointMassFilter', 15, { grid: { deepTails: false } }],
  ['lorenz-63', 'waveFilter', 2],
  ['pendulum', 'waveFilter', 2],
];
const TURNS = 3;

const release = lastRelease();
if (release) {
  const rows = CASES.map(([name, scheme, repeats, options]) => {
    const runIn = (folder, own = {}) =>
      JSON.parse(command(['bench/warm-run.js', folder, name, scheme, repeats, JSON.stringify(own)]).stdout);
    const turns = Array.from({ length: TURNS }, () => [runIn('.', options), runIn(release)]);
    const [ours, theirs] = turns.sort((a, b) => a[1].ms / a[0].ms - b[1].ms / b[0].ms)[TURNS >> 1];
    const label = options ? `${scheme}, without deep tails` : scheme;
    return [name, label, ours.error, theirs.error, ours.ms, theirs.ms, theirs.ms / ours.ms];
  });
  table(
    'Beside the last release',
    ['problem', 'pipeline', 'error', "release's", 'ms a step', "release's", 'times faster'],
    rows,
  );
}
