import {
  asyncScheduler,
  identity,
  lastValueFrom,
  type MonoTypeOperatorFunction,
  type Observable,
  ReplaySubject,
  takeUntil,
  tap,
} from 'rxjs';
import { type FilterEvent, predictEvery, reorder, replay, watchClock } from '../index.js';
import { checkpointFile } from '../io/checkpoint.js';
import type { LinkOptions } from '../io/link.js';
import { CheckpointError } from '../src/formats/checkpoint-bytes.js';
import type { Result } from '../src/inference/smoother.js';
import { stateNames } from '../src/models/distributions/distribution.js';
import { periodsOf } from '../src/models/state/space.js';
import { fleetFilter } from './fleet.js';
import { formats } from './formats.js';
import { type InputFlags, openInputs, sinkFor } from './inputs.js';
import { Output } from './output.js';
import { loadProblem } from './problem.js';
import { buildTrack, type FleetFlags } from './schemes.js';
import { Status } from './status.js';
import { UsageError } from './usage.js';
import { openViewers, type ViewerFlags } from './viewers.js';

export interface RunFlags extends FleetFlags, InputFlags, ViewerFlags {
  readonly live?: boolean;
  readonly speed?: number;
  readonly reorder?: number;
  readonly maxGap?: number;
  readonly strict?: boolean;
  readonly publish?: string;
  readonly checkpoint?: string;
  readonly format?: keyof typeof formats;
}

/** Everything between the sources and the filter. */
const timing =
  (
    { tick, speed, reorder: seconds, maxGap, strict }: RunFlags,
    isLive: boolean,
  ): MonoTypeOperatorFunction<FilterEvent> =>
  (events) =>
    events.pipe(
      watchClock({ maxGap }),
      tap((event) => {
        if (strict && 'fault' in event && event.fault !== undefined)
          throw new Error(`${event.source}: ${event.fault}.`);
      }),
      seconds === undefined ? identity : reorder({ seconds }),
      tick === undefined ? identity : predictEvery({ seconds: tick, scheduler: isLive ? asyncScheduler : undefined }),
      speed === undefined ? identity : replay({ speed }),
    );

/** Fires on Ctrl-C or SIGTERM. A second one ends the process at once. */
function interruption(): Observable<void> {
  const stop = new ReplaySubject<void>(1);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.next());
  return stop;
}

function checkFlags(flags: RunFlags, isFleet: boolean): void {
  const forFleets = (['workers', 'maxIdle', 'maxTracks'] as const).find((flag) => flags[flag] !== undefined);
  if (forFleets && !isFleet)
    throw new UsageError(`--${forFleets.replace(/[A-Z]/, '-$&').toLowerCase()} is for a fleet. Add --key COLUMN.`);
  if (flags.lag !== undefined && !flags.smooth) throw new UsageError('--lag is for the smoother. Add --smooth.');
  const forOne = (['checkpoint', 'report', 'view'] as const).find((flag) => flags[flag] !== undefined);
  if (forOne && isFleet)
    throw new UsageError(
      `--${forOne} is for a single track, not a fleet.${forOne === 'checkpoint' ? ' A fleet keeps its checkpoints in NATS: see densityflow work.' : ''}`,
    );
}

export async function run(name: string, words: readonly string[], flags: RunFlags): Promise<void> {
  const problem = await loadProblem(name, flags.param);
  const isFleet = words.length === 0 ? problem.simulation?.tracks !== undefined : flags.key !== undefined;
  checkFlags(flags, isFleet);
  const states = stateNames(problem.prior);
  const status = new Status(states, periodsOf(states, problem.periodic));
  const link: LinkOptions = {
    onStatus: (message, isTrouble) => (isTrouble ? status.warn(message) : status.note(message)),
  };
  const output = new Output();
  const file = flags.checkpoint === undefined ? undefined : checkpointFile(flags.checkpoint);
  // No state is saved before its estimates are out.
  const checkpoints: typeof file = file && { ...file, offer: (take) => file.offer?.(() => (output.flush(), take())) };
  const named = (error: unknown): never => {
    throw error instanceof CheckpointError ? new Error(`${flags.checkpoint}: ${error.message}`) : error;
  };
  const single = await Promise.resolve()
    .then(() => buildTrack(problem, flags, { checkpoints, density: (flags.report ?? flags.view) !== undefined }))
    .catch(named);
  const sink = flags.publish === undefined ? identity : sinkFor<Result>(flags.publish, link);
  const { events, count, isLive } = await openInputs(words, problem, flags, link, () => output.ready());
  output.isLive ||= isLive || flags.live === true;
  const viewers = await openViewers(name, problem, flags);
  const format = formats[flags.format ?? (process.stdout.isTTY ? 'table' : 'json')](states, isFleet);
  const stop = interruption();
  let [read, isFinished] = [0, false];

  if (format.header !== undefined) output.write(format.header);
  // When interrupted, a live run works off what it holds. A recording stops where it is, so that it can go on from there.
  const [stopSource, stopOutput] =
    isLive || flags.live ? [takeUntil<FilterEvent>(stop), identity] : [identity, takeUntil<Result>(stop)];
  const estimates = events.pipe(
    stopSource as MonoTypeOperatorFunction<FilterEvent>,
    tap({ next: () => read++, complete: () => (isFinished = true) }),
    timing(flags, isLive || flags.live === true),
    isFleet ? fleetFilter(name, problem, flags) : single,
    stopOutput as MonoTypeOperatorFunction<Result>,
    tap((estimate) => {
      if (process.stdout.isTTY) status.progress.clear();
      output.write(format.line(estimate));
      status.record(estimate);
      viewers?.add(estimate);
      status.progress.show(count && read / count, () => `${read} events, t = ${estimate.t.toFixed(1)}`);
    }),
    sink,
  );
  try {
    await lastValueFrom(estimates, { defaultValue: undefined }).catch(named);
    await output.end();
    status.summarize(process.stdout.isTTY, checkpoints?.saved !== undefined);
    const failure = isFinished && words.length > 0 && !isLive && !flags.live ? status.failure() : undefined;
    if (failure !== undefined) throw new Error(failure);
  } catch (error) {
    viewers?.close();
    throw error;
  } finally {
    status.progress.clear();
    output.flush();
    checkpoints?.flush();
    viewers?.finish();
    if (words.includes('-')) process.stdin.destroy();
  }
  if (flags.view !== undefined) stop.subscribe(() => viewers?.close());
}
