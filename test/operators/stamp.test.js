import { stamp } from 'densityflow';
import { TestScheduler } from 'rxjs/testing';
import { expect, it } from 'vitest';

const marbles = (test) => {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run((helpers) => test(helpers, scheduler));
};

it("gives each reading its scheduler's time, in seconds", () =>
  marbles(({ cold, expectObservable }, scheduler) =>
    expectObservable(
      cold('1s a 499ms b|', { a: 4, b: { z: 5 } }).pipe(stamp({ sensor: 's', field: 'z', scheduler })),
    ).toBe('1s a 499ms b|', { a: { t: 1, sensor: 's', z: 4 }, b: { t: 1.5, sensor: 's', z: 5 } }),
  ));

it('marks a bare value as faulty if it has no field for it', () =>
  marbles(({ cold, expectObservable }, scheduler) =>
    expectObservable(cold('a', { a: 4 }).pipe(stamp({ sensor: 's', scheduler }))).toBe('a', {
      a: { t: 0, sensor: 's', fault: expect.stringMatching(/no field/) },
    }),
  ));
