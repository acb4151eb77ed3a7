import { existsSync } from 'node:fs';
import { merge, type MonoTypeOperatorFunction, type Observable } from 'rxjs';
import { pull } from '../index.js';
import type { LinkOptions } from '../io/link.js';
import { fromMqtt, toMqtt } from '../io/mqtt.js';
import { mergeRecordings, openRecording, type Recording } from '../io/recording.js';
import { redact } from '../io/redact.js';
import { readTable } from '../io/table.js';
import { fromWebSocket, toWebSocket } from '../io/websocket.js';
import type { SensorEvent } from '../src/events/event.js';
import { declaredFields } from '../src/formats/record.js';
import type { TimeUnit } from '../src/formats/time.js';
import type { Result } from '../src/inference/smoother.js';
import type { Problem } from '../src/models/problem.js';
import { simulate } from '../src/models/simulate.js';
import { named } from '../src/support/named.js';
import { UsageError } from './usage.js';

export interface InputFlags {
  readonly seed?: number;
  readonly duration?: number;
  readonly column?: Record<string, string>;
  readonly key?: string;
  readonly timeUnit?: TimeUnit;
}

export interface Input {
  readonly events: Observable<SensorEvent>;
  /** Whether any of it comes over a network. */
  readonly isLive: boolean;
  readonly count?: number;
}

export const isAddress = (text: string): boolean => /^[a-z]+:\/\//i.test(text);

/** The protocol of an address, which must be one that is known. */
function protocolOf(url: string): 'ws' | 'mqtt' {
  const protocol = /^(ws|mqtt)s?:\/\//.exec(url)?.[1];
  if ((protocol === 'ws' || protocol === 'mqtt') && URL.canParse(url)) return protocol;
  throw new UsageError(`${redact(url)} is not an address of the form ws://, wss://, mqtt:// or mqtts://.`);
}

export const sinkFor = <T extends Result>(url: string, link: LinkOptions): MonoTypeOperatorFunction<T> =>
  (protocolOf(url) === 'ws' ? toWebSocket<T> : toMqtt<T>)(url, link);

/** Splits SENSOR=FILE. A file whose own name holds "=" is left whole. */
function parseArgument(argument: string, problem: Problem): { sensor?: string; path: string } {
  const at = argument.indexOf('=');
  if (at < 0 || isAddress(argument)) return { path: argument };
  const [sensor, fields] = [argument.slice(0, at), declaredFields(problem)];
  if (named(fields, sensor)) return { sensor, path: argument.slice(at + 1) };
  if (existsSync(argument)) return { path: argument };
  throw new UsageError(`The problem has no sensor or input "${sensor}", only ${Object.keys(fields).join(', ')}.`);
}

function checkColumns(columns: Record<string, string>, problem: Problem): void {
  const known = new Set(['t', 'sensor', ...Object.values(declaredFields(problem)).flat()]);
  const stray = Object.keys(columns).find((field) => !known.has(field));
  if (stray !== undefined)
    throw new UsageError(`--column: there is no field "${stray}", only ${[...known].join(', ')}.`);
}

/** The events that the command line names; without any, a simulation. Files are merged by time, and addresses as they come. */
export async function openInputs(
  words: readonly string[],
  problem: Problem,
  flags: InputFlags,
  link: LinkOptions,
  ready?: () => Promise<unknown> | undefined,
): Promise<Input> {
  if (words.length === 0)
    return {
      events: pull(simulate(problem, { seed: flags.seed, duration: flags.duration }), { ready }),
      isLive: false,
    };
  if (flags.duration !== undefined)
    throw new UsageError('--duration is the length of a simulation, so it cannot go with input.');
  checkColumns(flags.column ?? {}, problem);
  const sources = words.map((word) => parseArgument(word, problem));
  if (sources.filter(({ path }) => path === '-').length > 1)
    throw new UsageError('Standard input ("-") can be named only once.');
  const [recordings, streams]: [Recording[], Observable<SensorEvent>[]] = [[], []];
  for (const { sensor, path } of sources) {
    const settings = { sensor, columns: flags.column, timeUnit: flags.timeUnit, key: flags.key };
    if (isAddress(path))
      streams.push((protocolOf(path) === 'ws' ? fromWebSocket : fromMqtt)(path, problem, { ...settings, ...link }));
    else
      recordings.push(
        path === '-'
          ? { batches: readTable(process.stdin, 'stdin', problem, settings, false) }
          : await openRecording(path, problem, settings),
      );
  }
  const count = recordings.reduce((total, recording) => total + (recording.count ?? NaN), streams.length > 0 ? NaN : 0);
  const recorded = pull(
    mergeRecordings(
      recordings.map(({ batches }) => batches),
      problem,
    ),
    { ready },
  );
  return {
    events: merge(recorded, ...streams),
    count: Number.isNaN(count) ? undefined : count,
    isLive: streams.length > 0,
  };
}
