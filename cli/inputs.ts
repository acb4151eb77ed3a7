import { existsSync } from 'node:fs';
import { type Batches, mergeRecordings, openRecording, type Recording } from '../io/recording.js';
import { readTable } from '../io/table.js';
import { declaredFields } from '../src/codecs/record.js';
import type { TimeUnit } from '../src/codecs/time.js';
import { named, type SensorEvent } from '../src/filter/event.js';
import type { Problem } from '../src/models/problem.js';
import { simulate } from '../src/models/simulate.js';
import { UsageError } from './usage.js';

export interface InputFlags {
  readonly seed?: number;
  readonly duration?: number;
  readonly column?: Record<string, string>;
  readonly timeUnit?: TimeUnit;
}

export interface Input {
  readonly events: Iterable<SensorEvent> | AsyncIterable<SensorEvent>;
  readonly count?: number;
}

/** Splits SENSOR=FILE. A file whose own name holds "=" is left whole. */
function parseArgument(argument: string, problem: Problem): { sensor?: string; path: string } {
  const at = argument.indexOf('=');
  if (at < 0) return { path: argument };
  const [sensor, fields] = [argument.slice(0, at), declaredFields(problem)];
  if (named(fields, sensor)) return { sensor, path: argument.slice(at + 1) };
  if (existsSync(argument)) return { path: argument };
  throw new UsageError(`The problem has no sensor or input "${sensor}", only ${Object.keys(fields).join(', ')}.`);
}

function checkColumns(columns: Record<string, string>, problem: Problem): void {
  const known = new Set(['t', 'sensor', ...Object.values(declaredFields(problem)).flat()]);
  const stray = Object.keys(columns).find((field) => !known.has(field));
  if (stray !== undefined) throw new UsageError(`--column: there is no field "${stray}", only ${[...known].join(', ')}.`);
}

/** The events that the command line names, merged by time; without any, a simulation. */
export async function openInputs(words: readonly string[], problem: Problem, flags: InputFlags): Promise<Input> {
  if (words.length === 0) return { events: simulate(problem, { seed: flags.seed, duration: flags.duration }) };
  if (flags.duration !== undefined) throw new UsageError('--duration is the length of a simulation, so it cannot go with input.');
  checkColumns(flags.column ?? {}, problem);
  const sources = words.map((word) => parseArgument(word, problem));
  if (sources.filter(({ path }) => path === '-').length > 1) throw new UsageError('Standard input ("-") can be named only once.');
  const recordings: Recording[] = [];
  for (const { sensor, path } of sources) {
    const settings = { sensor, columns: flags.column, timeUnit: flags.timeUnit };
    const stdin = (): Batches => readTable(process.stdin, 'stdin', problem, settings, false);
    recordings.push(path === '-' ? { batches: stdin() } : await openRecording(path, problem, settings));
  }
  const count = recordings.reduce((total, recording) => total + (recording.count ?? NaN), 0);
  return { events: mergeRecordings(recordings.map(({ batches }) => batches), problem), count: Number.isNaN(count) ? undefined : count };
}
