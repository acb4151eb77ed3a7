#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError, Option } from 'commander';
import { examples } from '../examples/index.js';
import { TIME_UNITS } from '../src/codecs/time.js';
import { messageOf } from '../src/math/arguments.js';
import { compare } from './compare.js';
import { formats, printable } from './formats.js';
import { loadProblem } from './problem.js';
import { run } from './run.js';
import { schemeList, SCHEMES } from './schemes.js';
import { integer, pairs, positiveInteger, positiveNumber, UsageError } from './usage.js';

const { version, description } = createRequire(import.meta.url)('../../package.json') as { version: string; description: string };
const program = new Command('densityflow').description(description).version(version).exitOverride();

/** A command that takes a problem, with the flags that all such commands share. */
const withProblem = (name: string, summary: string): Command =>
  program
    .command(name)
    .description(summary)
    .argument('<problem>', "an example's name, or a .ts, .mjs or .js module that exports a problem")
    .option('--param <key=value>', "a value for the problem's function; repeatable", pairs)
    .option('--points <n>', 'fix the points per axis, or the number of samples', positiveInteger)
    .option('--max-cells <n>', 'the budget of grid cells', positiveInteger)
    .option('--tolerance <mass>', 'the mass that may be left off each side of the grid', positiveNumber)
    .option('--seed <n>', 'the seed of all randomness (default: 0)', integer)
    .option('--duration <seconds>', 'the length of a simulation', positiveNumber);

withProblem('run', 'filter measurements, or a simulation if there are none')
  .argument('[inputs...]', 'SENSOR=FILE, FILE or - for standard input; CSV or JSON Lines')
  .addOption(new Option('--scheme <name>', 'the method (default: the one that suits the problem)').choices(SCHEMES))
  .option('--tick <seconds>', 'also predict at this interval', positiveNumber)
  .option('--column <field=header>', 'the name that a field has in the input; repeatable', pairs)
  .addOption(new Option('--time-unit <unit>', 'the unit of numeric times (default: s)').choices(Object.keys(TIME_UNITS)))
  .addOption(new Option('--format <name>', 'default: table on a terminal, otherwise json').choices(Object.keys(formats)))
  .action(run);

withProblem('compare', 'run several schemes on the same simulations, and tabulate error, consistency and time')
  .option('--schemes <a,b>', 'default: the one that suits the problem, and particle', schemeList)
  .option('--runs <n>', 'the number of simulations (default: 20)', positiveInteger)
  .addOption(new Option('--format <name>', 'default: table').choices(['table', 'json']))
  .action(compare);

program
  .command('examples')
  .description('list the bundled examples')
  .action(async () => {
    for (const name of Object.keys(examples)) console.log(`${name.padEnd(18)}${(await loadProblem(name)).description}`);
  });

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') console.error(`densityflow: cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : 1);
});

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(`densityflow: ${messageOf(error).split('\n').map(printable).join('\n')}`);
  process.exitCode = error instanceof CommanderError ? error.exitCode && 2 : error instanceof UsageError ? 2 : 1;
  process.stdin.destroy();
}
