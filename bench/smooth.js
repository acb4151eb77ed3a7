// densityflow smooth on a half-hourly log with a day, a week and gaps, beside reading and writing the same file and doing nothing with it.
import { writeFileSync } from 'node:fs';
import { seededRandom } from 'densityflow';
import { standardNormal } from '../dist/src/math/random.js';
import { cli, command, scratch, table, timed } from './support.js';

const peakReporter = scratch('peak.cjs');
writeFileSync(peakReporter, "process.on('exit', () => console.error(process.resourceUsage().maxRSS / 1024));");

function measured(...words) {
  const { ms, result } = timed(() => command(['--require', peakReporter, ...words]));
  return { seconds: ms / 1e3, mebibytes: Number(result.stderr.trim().split('\n').at(-1)) };
}

const copy = `const rows = require('csv-parse/sync').parse(require('node:fs').readFileSync(process.argv[1]));
  console.log(rows.map(([time, value]) => [time, Number(value), Date.parse(time)].join()).join('\\n'));`;

const rows = [5000, 50_000, 500_000].map((length) => {
  const random = seededRandom(1);
  let weather = 0;
  const lines = Array.from({ length }, (_, i) => {
    weather = 0.95 * weather + standardNormal(random);
    const busy = Math.max(Math.sin((2 * Math.PI * i) / 48), 0) * (i % 336 < 240 ? 60 : 25);
    const value = random() < 0.01 ? '' : (100 + busy + weather + 2 * standardNormal(random)).toFixed(1);
    return `${new Date(1e12 + 1.8e6 * i).toISOString()},${value}`;
  });
  const path = scratch(`${length}.csv`);
  writeFileSync(path, ['time,load', ...lines].join('\n'));
  const ours = measured(cli, 'smooth', path);
  const plain = measured('--eval', copy, path);
  return [length, ours.seconds, ours.mebibytes, plain.seconds, plain.mebibytes];
});
table('densityflow smooth', ['rows', 'seconds', 'peak MiB', 'seconds to copy with csv-parse', 'its peak MiB'], rows);
