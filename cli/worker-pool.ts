import { Worker } from 'node:worker_threads';
import { type Subscriber, Subscription } from 'rxjs';
import type { SensorEvent, Tick } from '../index.js';
import { holdSource } from '../operators/internal/pace.js';
import { refusalOf, type TrackHost } from '../operators/internal/tracks.js';
import { OVERLOADED } from '../src/events/delivery.js';
import type { Result } from '../src/inference/smoother.js';
import { messageOf } from '../src/support/messages.js';
import type { FleetFlags } from './schemes.js';

/** What a worker needs to make the same filters. */
export interface Assignment {
  readonly name: string;
  readonly flags: FleetFlags;
}

/** A worker answers each of these, in order, with the estimates that it gave. */
export type Order =
  | { readonly key: string; readonly event?: SensorEvent; readonly isRestart?: boolean }
  | { readonly tick: Tick; readonly horizon: number };

/** With this many orders unanswered at one worker, a source that can wait is held. */
const BUSY = 2000;
/** A source that cannot wait has its events rejected beyond this many, and ticks are shed beyond {@link BUSY}. */
const FULL = 10_000;

interface Member {
  readonly thread: Worker;
  readonly unanswered: Order[];
  readonly releases: ((() => void) | undefined)[];
  /** The events that its living tracks have had. */
  load: number;
}

interface Home {
  readonly worker: Member;
  events: number;
  /** The order that ends the track, unless its key has come back since. */
  farewell?: Order;
}

/**
 * Tracks on worker threads. A new track goes to the least loaded, since a hash of a few dozen keys splits the work
 * unevenly. It stays there, which keeps its order.
 */
export class WorkerPool implements TrackHost {
  readonly subscription = new Subscription();
  private readonly workers: Member[];
  private readonly homes = new Map<string, Home>();
  private onEnd?: () => void;

  constructor(
    count: number,
    assignment: Assignment,
    private readonly subscriber: Subscriber<Result>,
  ) {
    this.workers = Array.from({ length: count }, (_, i) => {
      const thread = new Worker(new URL('./worker-thread.js', import.meta.url), { workerData: assignment });
      const worker: Member = { thread, unanswered: [], releases: [], load: 0 };
      thread.on('message', (estimates: Result[]) => {
        for (const estimate of estimates) subscriber.next(estimate);
        this.vacate(worker.unanswered.shift());
        if (worker.unanswered.length < BUSY) for (const release of worker.releases.splice(0)) release?.();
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

  send(key: string, event: SensorEvent, isRestart?: boolean): void {
    const home = this.homeOf(key);
    home.farewell = undefined;
    home.events++;
    home.worker.load++;
    if (home.worker.unanswered.length < FULL) this.post(home.worker, { key, event, isRestart });
    else this.subscriber.next(refusalOf(event, key, `${OVERLOADED}, and its queue of ${FULL} is full`));
  }

  tick(tick: Tick, horizon: number): void {
    for (const worker of this.workers) {
      const release = holdSource();
      if (release ?? worker.unanswered.length < BUSY) this.post(worker, { tick, horizon });
      release?.();
    }
  }

  retire(key: string): void {
    const home = this.homeOf(key);
    home.farewell = { key };
    this.post(home.worker, home.farewell);
  }

  end(onEnd: () => void): void {
    // A track may have more to say when it ends.
    for (const [key, { farewell }] of this.homes) if (!farewell) this.retire(key);
    this.onEnd = onEnd;
    this.checkEnd();
  }

  private homeOf(key: string): Home {
    const home = this.homes.get(key) ?? { worker: this.workers.reduce((a, b) => (b.load < a.load ? b : a)), events: 0 };
    this.homes.set(key, home);
    return home;
  }

  /** A key is free to move only once its worker has answered all of its orders. */
  private vacate(answered?: Order): void {
    if (!answered || 'tick' in answered) return;
    const home = this.homes.get(answered.key);
    if (home?.farewell !== answered) return;
    home.worker.load -= home.events;
    this.homes.delete(answered.key);
  }

  private post(worker: Member, order: Order): void {
    worker.thread.postMessage(order);
    if (worker.unanswered.push(order) >= BUSY) worker.releases.push(holdSource());
  }

  private checkEnd(): void {
    if (this.workers.every(({ unanswered }) => unanswered.length === 0)) this.onEnd?.();
  }
}
