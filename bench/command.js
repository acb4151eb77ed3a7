// Whole runs of the command.
import { caseArguments, cli, command, shared, table, timed } from './support.js';

const secondsOf = (words, repeats) => timed(() => command(words), repeats).ms / 1000;

const [bare, first] = [
  ['-e', '0'],
  [cli, 'run', 'turn-4d', '--duration', '1.5'],
].map((words) => secondsOf(words, 21));
table(
  'From the start to the first estimate',
  ['node alone (s)', 'densityflow (s)', 'ratio'],
  [[bare, first, first / bare]],
);

const rows = [
  ['vessels on the Solent', ['run', 'vessels', `${shared}/cases/solent-ais/reports.csv`, '--key', 'MMSI']],
  ['klpf, 5,000 samples on turn-4d', [...caseArguments('turn-4d'), '--scheme', 'klpf', '--points', '5000']],
  ['separation on van-der-pol', [...caseArguments('van-der-pol'), '--scheme', 'separation']],
].map(([name, words]) => [name, secondsOf([cli, ...words], 3)]);
table('Whole runs', ['run', 'seconds'], rows);
