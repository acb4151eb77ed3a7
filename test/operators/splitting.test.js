import * as flow from 'densityflow';
import { delay, filter, map, pipe, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { marbles } from '../support/marbles.js';
import { predicted } from '../support/models.js';
import { collect } from '../support/run.js';

const { gaussian, strang, substeps } = flow;
const standard = gaussian({ mean: { x: 0 }, covariance: 1 });

describe('the combinators', () => {
  const step = { ...predicted(standard), from: 0, to: 1, event: { t: 1, sensor: 's' }, log: '' };
  const note = (name) =>
    map((given) => ({ ...given, log: `${given.log}${name}${given.from}-${given.to}${given.event.sensor ?? ''} ` }));
  const logOf = (stage) =>
    collect([step], stage).map(({ from, to, event, log }) => `${from}-${to}${event.sensor}: ${log}`);

  it("cut the interval for a user's own stages, and show the event once", () => {
    expect(logOf(substeps(note('a'), { seconds: 0.3 }))).toEqual(['0-1s: a0-0.25 a0.25-0.5 a0.5-0.75 a0.75-1s ']);
    expect(logOf(substeps(strang(note('a'), note('b')), { count: 2 }))).toEqual([
      '0-1s: a0-0.25 b0-0.5 a0.25-0.5 a0.5-0.75 b0.5-1s a0.75-1 ',
    ]);
    expect(
      logOf((steps) =>
        steps.pipe(
          map((given) => ({ ...given, to: 6 })),
          flow.simpson(note('a'), note('b')),
        ),
      ),
    ).toEqual(['0-6s: a0-1 b0-3 a1-5 b3-6s a5-6 ']);
  });

  it('take 100,000 substeps without a stack overflow', () => {
    let count = 0;
    collect(
      [step],
      substeps(
        tap(() => count++),
        { count: 100_000 },
      ),
    );
    expect(count).toBe(100_000);
  });

  it.each([
    ['substeps', (stage) => substeps(stage, { count: 3 })],
    ['strang', (stage) => strang(stage, stage)],
  ])('%s keeps time, order and errors', (_, combine) => {
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const through = (source, stage) =>
        source.pipe(
          combine(stage),
          map(() => 'x'),
        );
      expectObservable(through(cold('aa|', { a: step }), delay(1))).toBe('---x--(x|)');
      expectObservable(
        through(
          cold('a-|', { a: step }),
          filter(({ from }) => from === 0),
        ),
      ).toBe('--|');
      expectObservable(
        through(
          cold('-a|', { a: step }),
          pipe(
            delay(1),
            tap(() => {
              throw 'error';
            }),
          ),
        ),
      ).toBe('--#');
      const source = cold('a-----|', { a: step });
      expectObservable(through(source, delay(1)), '^-!').toBe('');
      expectSubscriptions(source.subscriptions).toBe('^-!');
    });
  });
});
