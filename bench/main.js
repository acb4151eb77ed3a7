// npm run bench [-- SECTION...]. Each section runs in turn in this process, and prints its tables as Markdown.
import { cpus, totalmem } from 'node:os';

const SECTIONS = [
  'accuracy',
  'realtime',
  'fft',
  'predictors',
  'dimensions',
  'threads',
  'papers',
  'sampled',
  'stream',
  'fleet',
  'workers',
];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
const unknown = chosen.find((name) => !SECTIONS.includes(name));
if (unknown) throw new Error(`There is no section "${unknown}", only ${SECTIONS.join(', ')}.`);

console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`,
);
for (const name of chosen) await import(`./${name}.js`);
