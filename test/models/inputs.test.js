import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect, expectClose } from '../support/run.js';

const { gaussian, linearDynamics } = flow;

describe('inputs', () => {
  const problem = {
    ...walk(),
    inputs: { command: { speed: 1 }, step: { dx: 0 } },
    dynamics: [
      flow.linearMap({ on: 'step', offset: ({ dx }) => [dx], noise: gaussian({ covariance: 0.5 }) }),
      linearDynamics({ drift: [[0]], offset: ({ speed }) => [speed], diffusion: 0 }),
    ],
  };
  const run = (...events) => collect([...events, { t: 5, tick: true }], flow.pointMassFilter(problem));

  it('a held value acts from its event to the next, and its first value before', () => {
    const [only, ...rest] = run({ t: 1, sensor: 'command', speed: 3 }, { t: 4, sensor: 'command', speed: -2 });
    expectClose(only.mean, 1 + 9 - 2, 1e-6);
    expect(rest).toEqual([]);
  });

  it('an increment acts once', () => {
    const [{ mean, covariance }] = run({ t: 2, sensor: 'step', dx: 10 }, { t: 2, sensor: 'step', dx: 20 });
    expectClose([mean, covariance], [35, 2], 1e-4);
  });

  it('one with a missing field is rejected', () => {
    expect(run({ t: 2, sensor: 'step' })).toMatchObject([
      { kind: 'rejected', reason: '"dx" is missing' },
      { mean: [expect.closeTo(5)] },
    ]);
  });
});
