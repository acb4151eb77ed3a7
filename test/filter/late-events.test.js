import * as flow from 'densityflow';
import { testScheduler } from 'densityflow/testing';
import fc from 'fast-check';
import { map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect } from '../support/run.js';

const { pointMassFilter } = flow;
const at = (t, z = 0) => ({ t, sensor: 's', z });
const label = map((e) =>
  [e.kind, e.t, ...['late', 'corrected', 'lost', 'recovered'].filter((mark) => e[mark])].join(' '),
);
const numbers = ({ t, mean, covariance, logLikelihood }) => ({ t, mean, covariance, logLikelihood });

describe('a late measurement', () => {
  it('is put in its place, and what follows is corrected', () => {
    testScheduler().run(({ cold, expectObservable }) => {
      const estimates = cold('a-c-b-----|', { a: at(0, 1), b: at(1, 2), c: at(2, 3) }).pipe(pointMassFilter(walk()));
      expectObservable(estimates).toBe('a-c-(bd)--|', {
        a: { t: 0, mean: [0.5] },
        c: { t: 2, mean: [16 / 7], corrected: undefined },
        b: { t: 1, mean: [1.4], late: true },
        d: { t: 2, mean: [31 / 13], corrected: true },
      });
    });
  });

  it('is rejected if it is older than the history', () => {
    const estimates = collect([at(1), at(2), at(3), at(4), at(1.5), at(2.5)], pointMassFilter(walk(), { history: 2 }));
    expect(estimates[4].reason).toMatch(/from t = 1.5, before the history/);
    expect(collect(estimates.slice(5), label)).toEqual(['update 2.5 late', 'update 3 corrected', 'update 4 corrected']);
  });

  it('corrects nothing if it is itself rejected', () => {
    expect(collect([at(2), at(1, 1e6), at(3)], pointMassFilter(walk()), label)).toEqual([
      'update 2',
      'rejected 1 late',
      'update 3',
    ]);
  });

  const driven = {
    ...walk(),
    inputs: { push: { speed: 0 } },
    dynamics: flow.linearDynamics({ drift: [[0]], offset: [0], diffusion: 1 }),
  };
  const jumping = {
    ...driven,
    dynamics: [
      driven.dynamics,
      flow.linearMap({ on: 'push', offset: ({ speed }) => [speed], noise: flow.gaussian({ covariance: 0.1 }) }),
    ],
  };
  const events = [
    at(1, 1),
    { t: 2, sensor: 'push', speed: 9 },
    at(2, 10),
    at(3, 1e5),
    at(4, 11),
    { t: 4.5, sensor: 'push', speed: -3 },
    at(5, 8),
  ];

  it.each([
    [pointMassFilter, {}],
    [flow.particleFilter, { samples: { count: 100 } }],
  ])('in any order of delivery, %o ends bit for bit the same', (pipeline, options) => {
    const final = (order) => numbers(collect([...order, { t: 6, tick: true }], pipeline(jumping, options)).at(-1));
    const expected = final(events);
    fc.assert(
      fc.property(
        fc.shuffledSubarray(events, { minLength: events.length }),
        (order) => void expect(final(order)).toEqual(expected),
      ),
      { seed: 3, numRuns: 30 },
    );
  });
});
