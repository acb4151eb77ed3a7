import { execFileSync, execSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { readEvents } from 'densityflow/io';
import { createJiti } from 'jiti';

export { collect } from '../test/support/collect.js';

/** The reference cases and the baselines, which are kept beside the repository. */
export const shared = resolve(process.env.DENSITYFLOW_SHARED ?? '../shared');
if (!existsSync(shared))
  throw new Error(`The benchmarks need the reference cases in ${shared}. Set DENSITYFLOW_SHARED.`);
export const { score, parseLines, caseArguments } = await import(pathToFileURL(`${shared}/check.mjs`));

export const cli = resolve('dist/cli/main.js');
export const example = async (name) => (await import(`../dist/examples/${name}.js`)).default;

async function withEvents(problem, words) {
  const events = [];
  for await (const event of readEvents(
    words.map((word) => word.split('=').at(-1)),
    problem,
  ))
    events.push(event);
  return { problem, events };
}

export const recorded = async (name) => withEvents(await example(name), caseArguments(name).slice(2));

const trials = await import(pathToFileURL(`${shared}/trial.mjs`));
const alias = Object.fromEntries(
  ['densityflow/io', 'densityflow'].map((name) => [name, fileURLToPath(import.meta.resolve(name))]),
);

export async function trial(name) {
  const [path, ...words] = trials.trialArguments(name);
  if (path === name) return withEvents(await example(name), words);
  const source = (await createJiti(import.meta.url, { alias, interopDefault: false }).import(path)).default;
  return withEvents(typeof source === 'function' ? source({}) : source, words);
}

/** The error of a trial's worst step, as trial.mjs judges it. */
export const worstOf = (name, lines, isSmoothed) =>
  Math.max(
    ...trials
      .errors(
        name,
        lines.map((line) => ({ cov: line.covariance, ...line })),
        isSmoothed,
      )
      .map(({ error }) => error),
  );

let folder;
/** A path in a folder that goes when the run ends. */
export function scratch(name) {
  if (!folder) process.on('exit', () => rmSync(folder, { recursive: true }));
  return join((folder ??= mkdtempSync(join(tmpdir(), 'densityflow-'))), name);
}

/** Runs Node. Extra certificates would double the time that it takes to start. */
export function command(words) {
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, DENSITYFLOW_SHARED: shared };
  const run = spawnSync(process.execPath, words, { encoding: 'utf8', maxBuffer: 1 << 28, env });
  if (run.status !== 0) throw new Error(run.stderr);
  return run;
}

const RELEASE = '7214d95';

/** The folder of a build of the last release: `BEFORE`, or one that is made from the repository's history. Undefined if there is neither. */
export function lastRelease() {
  if (process.env.BEFORE) return resolve(process.env.BEFORE);
  const archive = spawnSync('git', ['archive', '--prefix=release/', RELEASE], { maxBuffer: 1 << 28 });
  if (archive.status !== 0) return console.log(`(The commit ${RELEASE} is not here, so it is left out. Set BEFORE.)`);
  execFileSync('tar', ['-x', '-C', scratch('')], { input: archive.stdout });
  execSync('npm ci --ignore-scripts && npm run build', { cwd: scratch('release'), stdio: 'pipe' });
  return scratch('release');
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

/** Takes two measurements in turns, since the machine's speed drifts, and gives the pair whose ratio of `ms` is the median. */
export const inTurns = (turns, ours, theirs) =>
  Array.from({ length: turns }, () => [ours(), theirs()]).sort((a, b) => a[1].ms / a[0].ms - b[1].ms / b[0].ms)[
    turns >> 1
  ];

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
    const run = spawnSync(python, [script, ...words.map(String)], {
      encoding: 'utf8',
      input,
      env: { ...process.env, OPENBLAS_NUM_THREADS: '1' },
    });
    if (run.status === 0) return run;
    if (run.status !== 3 && !run.stderr.includes('ModuleNotFoundError')) throw new Error(run.stderr);
    lack = run.stderr.trim().split('\n').at(-1);
  }
  console.log(`(${lack})`);
}

/** A peer's estimates, and its milliseconds a step. */
export function estimatesFrom(script, ...words) {
  const run = runPython(script, words);
  return run && { lines: parseLines(run.stdout), ms: JSON.parse(run.stderr.trim().split('\n').at(-1)).msPerStep };
}

/** A peer's error and milliseconds a step on turn-4d. */
export function peer(script, ...words) {
  const run = estimatesFrom(script, `${shared}/cases/turn-4d`, ...words);
  return run && { error: errorOf('turn-4d', run.lines), ms: run.ms };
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

/** The memory that is in use after a collection. */
export async function liveBytes() {
  // Array buffers are freed a moment after the collection.
  for (let i = 0; i < 2; i++) await new Promise((resolve) => setTimeout(resolve, 100, globalThis.gc()));
  return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
}
