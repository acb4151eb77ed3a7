import { hasNoValue, unless } from '../../../support/failures.js';

/** A value that follows from an earlier one by a step that is taken only when the value is asked for. */
export class Deferred<T> {
  #recipe?: { readonly previous?: Deferred<T>; readonly step: (previous?: T) => T | undefined };
  #value?: T;

  private constructor(step: (previous?: T) => T | undefined, previous?: Deferred<T>) {
    this.#recipe = { previous, step };
  }

  static of<T>(compute: () => T | undefined): Deferred<T> {
    return new Deferred(compute);
  }

  followedBy(step: (previous: T) => T | undefined): Deferred<T> {
    return new Deferred<T>((previous) => previous && step(previous), this);
  }

  get isComputed(): boolean {
    return !this.#recipe;
  }

  /** Undefined if a step has failed. The model may well have no value far out in the tails, which is no error. */
  value(): T | undefined {
    // A loop, since thousands of steps would overflow the stack.
    const waiting: Deferred<T>[] = [this];
    for (let link = this.#recipe?.previous; link; link = link.#recipe?.previous) waiting.push(link);
    let previous: T | undefined;
    for (const link of waiting.reverse()) {
      const step = link.#recipe?.step;
      if (step) link.#value = unless(hasNoValue, () => step(previous));
      link.#recipe = undefined;
      previous = link.#value;
    }
    return previous;
  }
}
