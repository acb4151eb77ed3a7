import { basename } from 'node:path';
import type { Problem } from '../index.js';
import { checkWritable, writeAtomically } from '../io/disk/write.js';
import { openRecording } from '../io/recording.js';
import type { ReadOptions } from '../src/formats/record.js';
import type { Result } from '../src/inference/smoother.js';
import type { About } from '../viewer/data.js';
import { describe, Recorder } from '../viewer/recorder.js';
import { Thinned } from '../viewer/thinned.js';
import { pageFor } from './page.js';
import { UsageError } from './usage.js';

export interface ViewerFlags extends Pick<ReadOptions, 'timeUnit'> {
  readonly report?: string;
  readonly view?: number | true;
  readonly truth?: string;
  readonly column?: Record<string, string>;
}

export interface Viewers {
  add(estimate: Result): void;
  /** Writes the report. The live page stays up until `close`. */
  finish(): void;
  close(): void;
}

/** Reads a table of t and any of the states, as if it came from a sensor. */
async function readTruth(
  path: string,
  states: readonly string[],
  { timeUnit, column: columns }: ViewerFlags,
): Promise<About['truth']> {
  const vocabulary = { sensors: {}, inputs: { truth: Object.fromEntries(states.map((name) => [name, 0])) } };
  const { batches } = await openRecording(path, vocabulary, { sensor: 'truth', timeUnit, columns, isPartial: true });
  const kept = new Thinned<NonNullable<About['truth']>[number]>(4000, 0.8e6);
  let count = 0;
  for await (const batch of batches)
    for (const row of batch) kept.add([count++, { t: row.t, state: states.map((name) => row[name] as number | null) }]);
  if (kept.items.some(([, { state }]) => state.some((value) => value !== null)))
    return kept.items.map(([, entry]) => entry);
  throw new Error(`${path} has no values for any of the states ${states.join(', ')}.`);
}

/** The report and the live page, if either is asked for. */
export async function openViewers(name: string, problem: Problem, flags: ViewerFlags): Promise<Viewers | undefined> {
  const { report, view, truth } = flags;
  if (report === undefined && view === undefined) {
    if (truth !== undefined) throw new UsageError('--truth is for the page. Add --report FILE or --view.');
    return undefined;
  }
  if (report !== undefined) checkWritable(report);
  const described = describe(basename(name), problem);
  const about = {
    ...described,
    truth: truth === undefined ? undefined : await readTruth(truth, described.states, flags),
  };
  const recorder = new Recorder(report === undefined);
  const live =
    view === undefined
      ? undefined
      : await (await import('./view-server.js')).serveView(pageFor(about), recorder, view === true ? 0 : view);
  if (live) console.error(`The live view is at ${live.url} until Ctrl-C.`);
  return {
    add: (estimate) => recorder.add(estimate),
    finish() {
      recorder.isDone = true;
      if (report !== undefined) writeAtomically(report, pageFor(about, recorder.news()));
    },
    close: () => live?.server.close().closeAllConnections(),
  };
}
