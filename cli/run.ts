import { from, identity, lastValueFrom, tap } from 'rxjs';
import { predictEvery } from '../index.js';
import { stateNames } from '../src/models/distributions/distribution.js';
import { formats } from './formats.js';
import { type InputFlags, openInputs } from './inputs.js';
import { loadProblem } from './problem.js';
import { buildFilter, type SchemeFlags } from './schemes.js';
import { Status } from './status.js';

export interface RunFlags extends SchemeFlags, InputFlags {
  readonly tick?: number;
  readonly param?: Record<string, string>;
  readonly format?: keyof typeof formats;
}

export async function run(name: string, words: readonly string[], flags: RunFlags): Promise<void> {
  const problem = await loadProblem(name, flags.param);
  const filter = buildFilter(problem, flags);
  const { events, count } = await openInputs(words, problem, flags);
  const states = stateNames(problem.prior);
  const format = formats[flags.format ?? (process.stdout.isTTY ? 'table' : 'json')](states);
  const status = new Status(states);
  let read = 0;

  if (format.header !== undefined) process.stdout.write(`${format.header}\n`);
  const estimates = from(events).pipe(
    tap(() => read++),
    flags.tick === undefined ? identity : predictEvery({ seconds: flags.tick }),
    filter,
    tap((estimate) => {
      if (process.stdout.isTTY) status.progress.clear();
      process.stdout.write(`${format.line(estimate)}\n`);
      status.record(estimate);
      status.progress.show(count && read / count, () => `${read} events, t = ${estimate.t.toFixed(1)}`);
    }),
  );
  await lastValueFrom(estimates, { defaultValue: undefined }).finally(() => status.progress.clear());
  status.summarize(process.stdout.isTTY);
}
