import { defer, Observable, type OperatorFunction, takeUntil } from 'rxjs';
import { Queue } from './queue.js';

/**
 * `concatMap`, driven by a loop. RxJS's own recurses once for every queued item that completes at once, and so overflows
 * the stack when a few hundred synchronous steps wait behind an asynchronous one.
 */
export function serial<In, Out>(work: (item: In) => Observable<Out>): OperatorFunction<In, Out> {
  return (source) =>
    new Observable((subscriber) => {
      const queue = new Queue<In>();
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
        if (!isBusy) end?.();
      };
      // What arrived before the source ended or failed is still worked off.
      const finish = (last: () => void): void => {
        end = last;
        drain();
      };

      // Unsubscribing reaches a synchronous source while it is still emitting only through an operator such as this.
      const closed = new Observable<void>((inner) => subscriber.add(() => inner.next()));
      source.pipe(takeUntil(closed)).subscribe({
        next(item) {
          queue.push(item);
          drain();
        },
        error: (error: unknown) => finish(() => subscriber.error(error)),
        complete: () => finish(() => subscriber.complete()),
      });
    });
}
