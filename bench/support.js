import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readEvents } from 'densityflow/io';

export { collect } from '../test/support/collect.js';

/** The reference cases and the baselines, which are kept beside the repository. */
export const shared = resolve(process.env.DENSITYFLOW_SHARED ?? '../shared');
if (!existsSync(shared))
  throw new Error(`The benchmarks need the reference cases in ${shared}. Set DENSITYFLOW_SHARED.`);
export const { score, parseLines, caseArguments } = await import(pathToFileURL(`${shared}/check.mjs`));

export const cli = resolve('dist/cli/main.js');
export const example = async (name) => (await import(`../dist/examples/${name}.js`)).default;

export async function recorded(name) {
  const [problem, events] = [await example(name), []];
  for await (const event of readEvents(
    caseArguments(name)
      .slice(2)
      .map((word) => word.split('=')[1]),
    problem,
  ))
    events.push(event);
  return { problem, events };
}

/** The result, and the median of the milliseconds that `repeats` calls take. */
export function timed(run, repeats = 1) {
  let result;
  const times = Array.from({ length: repeats }, () => {
    const began = performance.now();
    result = run();
    return performance.now() - began;
  });
  return { result, ms: times.sort((a, b) => a - b)[repeats >> 1] };
}

/** The largest of the three errors that check.mjs reports, over the updates that there are. */
export const errorOf = (name, lines) =>
  Math.max(
    ...Object.values(
      score(
        name,
        lines.map((line) => ({ cov: line.covariance, ...line })),
        lines.length,
      ),
    ).filter(Number.isFinite),
  );

const pythons = [process.env.PYTHON, 'python3', '/usr/bin/python3'].filter(
  (name) => name && spawnSync(name, ['-c', 'import scipy']).status === 0,
);

/** Runs a script in the first Python that has what it imports; it says that it has not by exiting with 3. Undefined if none has. */
export function runPython(script, words, input) {
  let lack = 'No Python with SciPy, so its baseline is left out. Set PYTHON.';
  for (const python of pythons) {
    const run = spawnSync(python, [script, ...words.map(String)], { encoding: 'utf8', input });
    if (run.status === 0) return run;
    if (run.status !== 3) throw new Error(run.stderr);
    lack = run.stderr.trim();
  }
  console.log(`(${lack})`);
}

/** A peer's error and milliseconds a step on turn-4d. */
export function peer(script, ...words) {
  const run = runPython(script, [`${shared}/cases/turn-4d`, ...words]);
  return (
    run && {
      error: errorOf('turn-4d', parseLines(run.stdout)),
      ms: JSON.parse(run.stderr.trim().split('\n').at(-1)).msPerStep,
    }
  );
}

let particles;
/** A million particles on turn-4d: the yardstick, measured once in each run. */
export const yardstick = () => (particles ??= peer(`${shared}/peers/baselines.py`, 'particles', 1e6));

const cell = (value) =>
  typeof value !== 'number'
    ? (value ?? '')
    : Number.isFinite(value)
      ? String(Number.isInteger(value) ? value : Number(value.toPrecision(3)))
      : '';

export function table(title, header, rows) {
  console.log(`\n${title}\n`);
  for (const row of [header, header.map(() => '---'), ...rows]) console.log(`| ${row.map(cell).join(' | ')} |`);
}
