// The grid schemes beside the last release. Each build runs in a process of its own.
import { command, inTurns, lastRelease, table } from './support.js';

const CASES = [
  ['benes', 'autoFilter'],
  ['mixture-1d', 'autoFilter'],
  ['turn-4d', 'pointMassFilter'],
  ['plaza-velocity', 'autoFilter'],
  ['terrain-drift', 'autoFilter'],
];
const SECONDS = 4;

const release = lastRelease();
if (release) {
  const rows = CASES.map(([name, scheme]) => {
    const runIn = (folder) => JSON.parse(command(['bench/warm-run.js', folder, name, scheme, SECONDS]).stdout);
    const [ours, theirs] = inTurns(
      3,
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
