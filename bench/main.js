// npm run bench [-- SECTION...]. Each section runs in a process of its own, since code that has seen many models is slower, and prints its tables as Markdown.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { cpus, totalmem } from 'node:os';

const SECTIONS = [
  'ladder',
  'duels',
  'by-hand',
  'specialists',
  'particles',
  'release',
  'noise',
  'long-smoothing',
  'kalman',
  'fit',
  'command',
  'smooth',
  'states',
  'adjoint',
  'accuracy',
  'realtime',
  'fft',
  'predictors',
  'dimensions',
  'papers',
  'sampled',
  'stream',
  'fleet',
  'workers',
  'nats',
  'cars',
  'targets',
];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
const unknown = chosen.find((name) => !SECTIONS.includes(name));
if (unknown) throw new Error(`There is no section "${unknown}", only ${SECTIONS.join(', ')}.`);

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`,
);
for (const name of chosen)
  execFileSync(process.execPath, ['--expose-gc', fileURLToPath(new URL(`${name}.js`, import.meta.url))], {
    stdio: 'inherit',
  });
