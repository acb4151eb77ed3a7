import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  openSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import type { Checkpoints } from '../src/formats/checkpoint.js';
import { messageOf } from '../src/support/messages.js';

/** The new contents are on the disk before they take the old ones' name, so a crash leaves one or the other whole. */
export function writeAtomically(path: string, contents: Uint8Array | string): void {
  const temporary = `${path}.partial`;
  const file = openSync(temporary, 'w');
  try {
    writeFileSync(file, contents);
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
  renameSync(temporary, path);
}

export function checkWritable(path: string): void {
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch (error) {
    throw new Error(`Cannot write ${path}: ${messageOf(error)}`, { cause: error });
  }
}

/**
 * Keeps a filter's state in a file, for the `checkpoints` option of any filter: read now if it exists, and written at most
 * `seconds` after each change (default 1). Call `flush` before the program ends.
 *
 * @example
 * const checkpoints = checkpointFile('track.checkpoint');
 * events$.pipe(pointMassFilter(problem, { checkpoints }), finalize(checkpoints.flush));
 */
export function checkpointFile(
  path: string,
  { seconds = 1 }: { readonly seconds?: number } = {},
): Checkpoints & { flush(): void } {
  checkWritable(path);
  let [latest, timer, failure]: [(() => Uint8Array)?, NodeJS.Timeout?, Error?] = [];
  let writtenAt = performance.now();
  const flush = (): void => {
    clearTimeout(timer);
    if (latest) writeAtomically(path, latest());
    [latest, timer, writtenAt] = [undefined, undefined, performance.now()];
  };
  const flushLater = (): void => {
    try {
      flush();
    } catch (error) {
      failure = error as Error;
    }
  };
  return {
    saved: existsSync(path) ? readFileSync(path) : undefined,
    flush,
    offer(take) {
      if (failure) throw failure;
      latest = take;
      if (performance.now() - writtenAt >= 1000 * seconds) flush();
      else timer ??= setTimeout(flushLater, 1000 * seconds).unref();
    },
  };
}
