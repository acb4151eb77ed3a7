// The grid schemes beside the last release. Each build runs in a process of its own.
import { command, inTurns, lastRelease, table } from './support.js';

const CASES = [
  ['turn-4d', 'pointMassFilter', 5],
  ['mixture-2d', 'pointMassFilter', 15],
  ['mixture-2d', 'pointMassFilter', 15, { grid: { deepTails: false } }],
  ['lorenz-63', 'waveFilter', 2],
  ['pendulum', 'waveFilter', 2],
];

const release = lastRelease();
if (release) {
  const rows = CASES.map(([name, scheme, repeats, options]) => {
    const runIn = (folder, own = {}) =>
      JSON.parse(command(['bench/warm-run.js', folder, name, scheme, repeats, JSON.stringify(own)]).stdout);
    const [ours, theirs] = inTurns(
      7,
      () => runIn('.', options),
      () => runIn(release),
    );
    const label = options ? `${scheme}, without deep tails` : scheme;
    return [name, label, ours.error, theirs.error, ours.ms, theirs.ms, theirs.ms / ours.ms];
  });
  table(
    'Beside the last release',
    ['problem', 'pipeline', 'error', "release's", 'ms a step', "release's", 'times faster'],
    rows,
  );
}
