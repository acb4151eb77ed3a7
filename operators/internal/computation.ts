import {
  identity,
  isObservable,
  type MonoTypeOperatorFunction,
  Observable,
  of,
  type OperatorFunction,
  pipe,
} from 'rxjs';
import { type Eventual, serial } from './serial.js';

export const observe = <T>(result: Eventual<T>): Observable<T> => (isObservable(result) ? result : of(result));

/**
 * An observable that can also be asked for its result. The built-in stages chain these, so a pipeline of them costs calls
 * in place of subscriptions. To any other operator it is an ordinary observable.
 */
class Computation<T> extends Observable<T> {
  constructor(readonly compute: () => Eventual<T>) {
    super((subscriber) => observe(compute()).subscribe(subscriber));
  }
}

export const andThen = <In, Out>(result: Eventual<In>, work: (value: In) => Eventual<Out>): Eventual<Out> =>
  isObservable(result) ? result.pipe(serial(work)) : work(result);

const WORK = Symbol('work');

type Computing<In, Out> = OperatorFunction<In, Out> & { readonly [WORK]?: (value: In) => Eventual<Out> };

/** The operator that does some work on each value in turn. */
export function computing<In, Out>(work: (value: In) => Eventual<Out>): OperatorFunction<In, Out> {
  const operator: OperatorFunction<In, Out> = (source) =>
    source instanceof Computation
      ? new Computation(() => andThen((source as Computation<In>).compute(), work))
      : source.pipe(serial(work));
  return Object.assign(operator, { [WORK]: work });
}

/** What an operator makes of one value. */
export function through<T>(value: T, operator: Computing<T, T>): Eventual<T> {
  const work = operator[WORK];
  if (work) return work(value);
  const result = operator(new Computation(() => value));
  return result instanceof Computation ? (result as Computation<T>).compute() : result;
}

/** RxJS's `pipe`, but built-in stages that follow each other become one, which is then a plain call. */
export const inSequence = <T>(...operators: readonly Computing<T, T>[]): MonoTypeOperatorFunction<T> =>
  operators
    .filter((operator) => operator !== identity)
    .reduce((first: Computing<T, T>, second) => {
      if (first === identity) return second;
      const before = first[WORK];
      const after = second[WORK];
      return before && after ? computing((value: T) => andThen(before(value), after)) : pipe(first, second);
    }, identity);

/** What an operator makes of one value, for one that is known to answer at once. */
export function atOnce<T>(value: T, operator: MonoTypeOperatorFunction<T>): T {
  const outcome: { values: T[]; error?: unknown } = { values: [] };
  const result = through(value, operator);
  if (!isObservable(result)) return result;
  result
    .subscribe({ next: (own) => outcome.values.push(own), error: (error: unknown) => (outcome.error = error) })
    .unsubscribe();
  if (outcome.values.length > 0) return outcome.values[0];
  throw outcome.error instanceof Error
    ? outcome.error
    : new TypeError('A stage within this one must give its step at once.');
}
