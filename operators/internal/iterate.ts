import { Observable } from 'rxjs';

/**
 * Feeds the one value of each observable to `next`, until that returns nothing, and emits the last value. If one of them
 * is empty, so is the whole. It loops where `expand` would recurse.
 */
export const iterate = <T>(seed: T, next: (value: T) => Observable<T> | undefined): Observable<T> =>
  new Observable((subscriber) => {
    let ready: { value: T } | undefined = { value: seed };
    let isLooping = false;
    const loop = (): void => {
      isLooping = true;
      while (ready && !subscriber.closed) {
        const { value }: { value: T } = ready;
        ready = undefined;
        const running = next(value);
        if (!running) {
          subscriber.next(value);
          subscriber.complete();
          return;
        }
        subscriber.add(
          running.subscribe({
            next: (result) => (ready = { value: result }),
            error: (error: unknown) => subscriber.error(error),
            complete: () => (ready ? isLooping || guarded() : subscriber.complete()),
          }),
        );
      }
      isLooping = false;
    };
    const guarded = (): void => {
      try {
        loop();
      } catch (error) {
        subscriber.error(error);
      }
    };
    guarded();
  });
