// Runs an example and writes its report: npm start [-- EXAMPLE [FLAG...]]
import { spawnSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';

const words = process.argv.length > 2 ? process.argv.slice(2) : ['plaza-walk'];
const report = 'report.html';
console.log(`densityflow run ${words.join(' ')} --report ${report}`);
const { status } = spawnSync(
  process.execPath,
  ['dist/cli/main.js', 'run', ...words, '--format', 'table', '--report', report],
  { stdio: 'inherit' },
);
if (status === 0) console.log(`\nOpen ${pathToFileURL(report)} to see the density.`);
process.exitCode = status ?? 1;
