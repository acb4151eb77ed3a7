import { TestScheduler } from 'rxjs/testing';
import { expect } from 'vitest';

export function marbles(run) {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run((helpers) => run({ ...helpers, scheduler }));
}
