import type { SensorEvent } from '../src/events/event.js';
import type { ReadOptions, Vocabulary } from '../src/formats/record.js';
import { mergeRecordings, openRecording } from './recording.js';
import { readTable } from './table.js';

/**
 * Events from CSV or JSON Lines. Files are checked whole first, and merged by time; a bad row is an error with its file and
 * line. A stream of bytes, such as standard input, is passed on as it comes, and a bad row becomes a rejection.
 *
 * @example
 * pull(readEvents(['odometry.csv', 'range.csv'], problem)).pipe(waveFilter(problem));
 * pull(readEvents(process.stdin, problem, { sensor: 'range' }));
 */
export async function* readEvents(
  source: string | readonly string[] | AsyncIterable<Uint8Array>,
  problem: Vocabulary,
  options: ReadOptions = {},
): AsyncGenerator<SensorEvent> {
  if (typeof source !== 'string' && Symbol.asyncIterator in source) {
    for await (const batch of readTable(source, 'stream', problem, options, false)) yield* batch;
    return;
  }
  const recordings = await Promise.all([source].flat().map((path) => openRecording(path, problem, options)));
  yield* mergeRecordings(
    recordings.map(({ batches }) => batches),
    problem,
  );
}
