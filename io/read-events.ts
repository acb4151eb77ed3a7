import type { SensorEvent } from '../src/events/event.js';
import type { ReadOptions, Vocabulary } from '../src/formats/reading.js';
import { mergeRecordings, openRecordings, openStream } from './recording.js';

/**
 * Events from CSV or JSON, plain or in gzip. Files are checked whole first, and merged by time; a bad row is an error with its file and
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
  const recordings =
    typeof source !== 'string' && Symbol.asyncIterator in source
      ? [openStream(source, 'stream', problem, options)]
      : await openRecordings(
          [source].flat().map((path) => ({ path })),
          problem,
          options,
        );
  yield* mergeRecordings(
    recordings.map(({ batches }) => batches),
    problem,
  );
}
