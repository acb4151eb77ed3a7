import { defer, Observable, type Observer, type OperatorFunction, type Subscription, takeUntil } from 'rxjs';
import { holdSource } from './pace.js';
import { Queue } from './queue.js';

/** Subscribes for as long as `owner` lasts. Unlike adding the subscription afterwards, this stops a source that is still emitting synchronously. */
export function subscribeFor<T>(owner: Subscription, source: Observable<T>, observer: Partial<Observer<T>>): void {
  source.pipe(takeUntil(new Observable<void>((closed) => owner.add(() => closed.next())))).subscribe(observer);
}

/**
 * `concatMap`, driven by a loop. RxJS's own recurses once for every queued item that completes at once, and so overflows
 * the stack when a few hundred synchronous steps wait behind an asynchronous one.
 */
export function serial<In, Out>(
  work: (item: In) => Observable<Out>,
  makeQueue = (): Pick<Queue<In>, 'length' | 'push' | 'shift'> => new Queue(),
): OperatorFunction<In, Out> {
  return (source) =>
    new Observable((subscriber) => {
      const queue = makeQueue();
      const releases: (() => void)[] = [];
      const releaseAll = (): void => releases.splice(0).forEach((release) => release());
      subscriber.add(releaseAll);
      let [isBusy, isDraining] = [false, false];
      let end: (() => void) | undefined;

      const drain = (): void => {
        if (isDraining) return;
        isDraining = true;
        while (!isBusy && queue.length > 0 && !subscriber.closed) {
          isBusy = true;
          const item = queue.shift();
          subscriber.add(
            defer(() => work(item)).subscribe({
              next: (value) => subscriber.next(value),
              error: (error: unknown) => subscriber.error(error),
              complete() {
                isBusy = false;
                drain();
              },
            }),
          );
        }
        isDraining = false;
        if (isBusy) return;
        releaseAll();
        end?.();
      };
      // What arrived before the source ended or failed is still worked off.
      const finish = (last: () => void): void => {
        end = last;
        drain();
      };

      subscribeFor(subscriber, source, {
        next(item) {
          queue.push(item);
          drain();
          const release = isBusy ? holdSource() : undefined;
          if (release) releases.push(release);
        },
        error: (error: unknown) => finish(() => subscriber.error(error)),
        complete: () => finish(() => subscriber.complete()),
      });
    });
}
