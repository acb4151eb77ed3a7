import { existsSync, readFileSync } from 'node:fs';
import type { Checkpoints } from '../src/formats/checkpoint.js';
import { InboxFile } from './disk/inbox-file.js';
import { FileLock } from './disk/lock.js';
import { checkReplaceable, checkWritable, isDevice, writeAtomically } from './disk/write.js';
import { inboxes } from './link/receive.js';

/** A large state is written less often than asked, so that writing takes at most this share of the time. */
const WRITING_SHARE = 0.2;

/** {@link checkpointFile}, with what the command needs besides. */
export class CheckpointFile implements Checkpoints {
  /** A device, such as /dev/null, has no lock and no inbox beside it. */
  private readonly lock?: FileLock;
  private readonly found?: Uint8Array;
  private newest?: () => Uint8Array;
  private isChanged = false;
  private inbox?: InboxFile;
  private timer?: NodeJS.Timeout;
  private failure?: Error;
  private dueAt: number;

  constructor(
    private readonly path: string,
    private readonly settings: { readonly seconds: number; readonly isLocked?: boolean; beforeWrite?(): void },
  ) {
    checkWritable(path);
    if (!isDevice(path)) {
      checkReplaceable(`${path}.lock`, { name: "a checkpoint's lock", start: /^\{"host":/ });
      checkReplaceable(`${path}.inbox`, { name: "a checkpoint's inbox", start: /^(\n\{|\n$|\0)/ });
      this.lock = new FileLock(path);
      if (settings.isLocked) this.lock.take();
      const found = existsSync(path) ? readFileSync(path) : undefined;
      this.found = found?.length ? found : undefined;
    }
    this.dueAt = performance.now() + 1000 * settings.seconds;
    inboxes.set(this, () => this.openInbox());
  }

  /** The newest state, so that a pipeline that is built again does not go back. */
  get saved(): Uint8Array | undefined {
    return this.newest?.() ?? this.found;
  }

  offer(take: () => Uint8Array): void {
    if (this.failure) throw this.failure;
    this.lock?.take();
    [this.newest, this.isChanged] = [take, true];
    const wait = this.dueAt - performance.now();
    if (wait <= 0) this.write();
    else this.timer ??= setTimeout(() => this.writeOrNote(), wait).unref();
  }

  flush(): void {
    this.inbox?.close();
    if (this.isChanged) this.write();
    this.lock?.release();
  }

  openInbox(): InboxFile | undefined {
    if (!this.lock) return undefined;
    return (this.inbox ??= new InboxFile(`${this.path}.inbox`, this.found, {
      beforeWrite: () => this.lock?.confirm(),
      onFull: () => this.write(),
    }));
  }

  private writeOrNote(): void {
    try {
      this.write();
    } catch (error) {
      this.failure = error as Error;
    }
  }

  private write(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const [began, { saved, inbox, settings }] = [performance.now(), this];
    if (!saved) return;
    settings.beforeWrite?.();
    this.lock?.confirm();
    writeAtomically(this.path, inbox?.within(saved) ?? saved);
    inbox?.clear();
    const now = performance.now();
    const rest = settings.seconds === 0 ? 0 : (now - began) * (1 / WRITING_SHARE - 1);
    [this.isChanged, this.dueAt] = [false, now + Math.max(1000 * settings.seconds, rest)];
  }
}

/**
 * Keeps a filter's state in a file, for the `checkpoints` option of any filter and of its live source: read now if it exists,
 * and written `seconds` after a change (default 1). Call `flush` before the program ends.
 *
 * @example
 * const checkpoints = checkpointFile('track.checkpoint');
 * events$.pipe(pointMassFilter(problem, { checkpoints }), finalize(checkpoints.flush));
 */
export function checkpointFile(
  path: string,
  { seconds = 1 }: { readonly seconds?: number } = {},
): Checkpoints & { flush(): void } {
  const file = new CheckpointFile(path, { seconds });
  // Own properties, so that it can be spread, and its functions passed on alone.
  const checkpoints = {
    get saved() {
      return file.saved;
    },
    offer: (take: () => Uint8Array) => file.offer(take),
    flush: () => file.flush(),
  };
  inboxes.set(checkpoints, () => file.openInbox());
  return checkpoints;
}
