import { createReadStream, type Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, extname } from 'node:path';
import type { SensorEvent } from '../src/events/event.js';
import { declaredFields, type ReadOptions, type Vocabulary } from '../src/formats/record.js';
import { named } from '../src/support/named.js';
import { readTable } from './table.js';

/** Events in order of time, a batch at a time. */
export type Batches = AsyncIterable<SensorEvent[]>;

export interface Recording {
  readonly batches: Batches;
  /** The number of events, if it is known beforehand. */
  readonly count?: number;
}

/** The order of application: by time, and inputs before the measurements of the same moment. */
export const eventOrder =
  ({ inputs = {} }: Vocabulary) =>
  (a: SensorEvent, b: SensorEvent): number =>
    a.t - b.t || Number(Object.hasOwn(inputs, b.sensor)) - Number(Object.hasOwn(inputs, a.sensor));

async function* strictly(batches: Batches): AsyncGenerator<SensorEvent[]> {
  for await (const batch of batches) {
    const bad = batch.find((event) => event.fault !== undefined);
    if (bad) throw new Error(`${bad.source}: ${bad.fault}.`);
    yield batch;
  }
}

export async function checkReadable(path: string): Promise<Stats> {
  const status = await stat(path).catch((error: NodeJS.ErrnoException) => {
    throw new Error(`Cannot read ${path}: ${error.code === 'ENOENT' ? 'there is no such file' : error.message}.`);
  });
  if (status.isDirectory()) throw new Error(`Cannot read ${path}: it is a folder. Name the files in it.`);
  return status;
}

/**
 * Opens a file of events. It is checked from end to end first, so that a bad row stops the run before any result is out.
 * A file in order is then streamed; any other is sorted in memory. A named pipe is passed on as it comes.
 */
export async function openRecording(path: string, vocabulary: Vocabulary, given: ReadOptions): Promise<Recording> {
  const status = await checkReadable(path);
  const stem = basename(path, extname(path));
  const settings = { ...given, fallback: named(declaredFields(vocabulary), stem) && stem };
  if (!status.isFile()) return { batches: readTable(createReadStream(path), path, vocabulary, settings, false) };
  // Both passes stop at the same byte, even if the file is still being written.
  const read = (): Batches =>
    strictly(
      readTable(createReadStream(path, { end: Math.max(0, status.size - 1) }), path, vocabulary, settings, true),
    );

  const compare = eventOrder(vocabulary);
  let [count, isInOrder, isNewestFirst] = [0, true, true];
  let previous: SensorEvent | undefined;
  for await (const batch of read()) {
    for (const event of batch) {
      if (previous && compare(previous, event) > 0) isInOrder = false;
      if (previous && previous.t < event.t) isNewestFirst = false;
      [previous, count] = [event, count + 1];
    }
  }
  async function* sorted(): AsyncGenerator<SensorEvent[]> {
    const events: SensorEvent[] = [];
    for await (const batch of read()) for (const event of batch) events.push(event);
    const isReversed = isNewestFirst && events[0].t > events[events.length - 1].t;
    yield (isReversed ? events.reverse() : events).sort(compare);
  }
  return { batches: { [Symbol.asyncIterator]: () => (isInOrder ? read() : sorted())[Symbol.asyncIterator]() }, count };
}

/** Merges recordings by time. It reads each only as far as it must. */
export async function* mergeRecordings(
  recordings: readonly Batches[],
  vocabulary: Vocabulary,
): AsyncGenerator<SensorEvent> {
  const compare = eventOrder(vocabulary);
  const all = recordings.map((batches) => ({
    iterator: batches[Symbol.asyncIterator](),
    batch: [] as SensorEvent[],
    at: 0,
    isDone: false,
  }));
  try {
    for (;;) {
      let next: (typeof all)[number] | undefined;
      for (const cursor of all) {
        while (!cursor.isDone && cursor.at === cursor.batch.length) {
          const result = await cursor.iterator.next();
          Object.assign(cursor, result.done ? { isDone: true } : { batch: result.value, at: 0 });
        }
        if (cursor.isDone) continue;
        const event = cursor.batch[cursor.at];
        if (!next || event.fault !== undefined || compare(event, next.batch[next.at]) < 0) next = cursor;
      }
      if (!next) return;
      yield next.batch[next.at++];
    }
  } finally {
    for (const { iterator } of all) void iterator.return?.();
  }
}
