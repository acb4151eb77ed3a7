// The grid schemes beside the last release. Each build runs in a process of its own.
import { command, inTurns, lastRelease, table } from './support.js';

const CASES = [
  ['benes', 'autoFilter', 101],
  ['mixture-1d', 'autoFilter', 201],
  ['turn-4d', 'pointMassFilter', 5],
  ['plaza-velocity', 'autoFilter', 1],
  ['terrain-drift', 'autoFilter', 3],
];

const release = lastRelease();
if (release) {
  const rows = CASES.map(([name, scheme, repeats]) => {
    const runIn = (folder) => JSON.parse(command(['bench/warm-run.js', folder, name, scheme, repeats]).stdout);
    const [ours, theirs] = inTurns(
      5,
      () => runIn('.'),
      () => runIn(release),
    );
    return [name, scheme, ours.error, theirs.error, ours.ms, theirs.ms, theirs.ms / ours.ms];
  });
  table(
    'Beside the last release',
    ['problem', 'pipeline', 'error', "release's", 'ms a step', "release's", 'times faster'],
    rows,
  );
}
