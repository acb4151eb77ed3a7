// The Solent recording through the command, on one worker and on two.
import { spawnSync } from 'node:child_process';
import { cli, parseLines, shared, table, timed } from './support.js';

const words = [cli, 'run', 'vessels', `report=${shared}/cases/solent-ais/reports.csv`, '--key', 'MMSI'];
const runs = [1, 2].map((workers) =>
  timed(
    () =>
      spawnSync(process.execPath, [...words, '--workers', String(workers)], { encoding: 'utf8', maxBuffer: 1 << 28 })
        .stdout,
  ),
);
const sorted = ({ result }) => result.split('\n').sort().join('\n');
table(
  'Solent AIS, 18,623 reports',
  ['workers', 'tracks', 'rejected', 'seconds', 'speed-up', 'same bits'],
  runs.map((run, i) => {
    const lines = parseLines(run.result);
    const rejected = lines
      .filter(({ kind }) => kind === 'rejected')
      .map(({ source }) => `line ${source.split(':').at(-1)}`);
    return [
      i + 1,
      new Set(lines.map(({ key }) => key)).size,
      rejected.join(', '),
      run.ms / 1000,
      runs[0].ms / run.ms,
      sorted(run) === sorted(runs[0]) ? 'yes' : 'no',
    ];
  }),
);
