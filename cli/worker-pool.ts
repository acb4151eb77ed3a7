import { Worker } from 'node:worker_threads';
import { type Subscriber, Subscription } from 'rxjs';
import type { KeyedEstimate, SensorEvent, Tick } from '../index.js';
import { holdSource } from '../operators/internal/pace.js';
import { refusalOf, type TrackHost } from '../operators/internal/tracks.js';
import { partitionOf } from '../src/filter/roster.js';
import { messageOf } from '../src/math/arguments.js';
import type { FleetFlags } from './fleet.js';

/** What a worker needs to make the same filters. */
export interface Assignment {
  readonly name: string;
  readonly flags: FleetFlags;
}

/** A worker answers each of these, in order, with the estimates that it gave. */
export type Order = { readonly key: string; readonly event?: SensorEvent } | { readonly tick: Tick };

/** With this many orders unanswered at one worker, a source that can wait is held. */
const BUSY = 2000;
/** A source that cannot wait has its events rejected beyond this many, and ticks are shed beyond {@link BUSY}. */
const FULL = 10_000;

/** Tracks on worker threads. A key always goes to the same worker, which keeps its order. */
export class WorkerPool implements TrackHost {
  readonly subscription = new Subscription();
  private readonly workers: { thread: Worker; unanswered: number; releases: ((() => void) | undefined)[] }[];
  private onEnd?: () => void;

  constructor(
    count: number,
    assignment: Assignment,
    private readonly subscriber: Subscriber<KeyedEstimate>,
  ) {
    this.workers = Array.from({ length: count }, (_, i) => {
      const thread = new Worker(new URL('./worker-thread.js', import.meta.url), { workerData: assignment });
      const worker: WorkerPool['workers'][number] = { thread, unanswered: 0, releases: [] };
      thread.on('message', (estimates: KeyedEstimate[]) => {
        for (const estimate of estimates) subscriber.next(estimate);
        if (--worker.unanswered < BUSY) for (const release of worker.releases.splice(0)) release?.();
        this.checkEnd();
      });
      thread.on('error', (error) => subscriber.error(new Error(`Worker ${i + 1} crashed: ${messageOf(error)}`)));
      thread.on('exit', (status) =>
        subscriber.error(new Error(`Worker ${i + 1} stopped, with status ${status}, before its work was done.`)),
      );
      this.subscription.add(() => void thread.removeAllListeners('exit').terminate());
      return worker;
    });
  }

  send(key: string, event: SensorEvent): void {
    const worker = this.workers[partitionOf(key, this.workers.length)];
    if (worker.unanswered < FULL) this.post(worker, { key, event });
    else this.subscriber.next(refusalOf(event, key, `the filter is overloaded, and its queue of ${FULL} is full`));
  }

  tick(tick: Tick): void {
    for (const worker of this.workers) {
      const release = holdSource();
      if (release ?? worker.unanswered < BUSY) this.post(worker, { tick });
      release?.();
    }
  }

  retire(key: string): void {
    this.post(this.workers[partitionOf(key, this.workers.length)], { key });
  }

  end(onEnd: () => void): void {
    this.onEnd = onEnd;
    this.checkEnd();
  }

  private post(worker: WorkerPool['workers'][number], order: Order): void {
    worker.thread.postMessage(order);
    if (++worker.unanswered >= BUSY) worker.releases.push(holdSource());
  }

  private checkEnd(): void {
    if (this.workers.every(({ unanswered }) => unanswered === 0)) this.onEnd?.();
  }
}
