import { type Observable, ReplaySubject } from 'rxjs';

/** Fires on Ctrl-C or SIGTERM. A second one ends the process at once. */
export function interruption(): Observable<void> {
  const stop = new ReplaySubject<void>(1);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.next());
  return stop;
}
