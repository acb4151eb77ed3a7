import * as flow from 'densityflow';
import { assertClose } from 'densityflow/testing';
import { describe, expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect, readings } from '../support/run.js';

const { gaussian, pointMassFilter } = flow;

describe('a lost target', () => {
  const run = (recover) =>
    collect(readings([0, 300, 300, 300, 300, 300]), pointMassFilter(walk(), { lostAfter: 2, recover }));

  it('is reported', () =>
    expect(run(false).map(({ lost }) => lost)).toEqual([undefined, undefined, true, true, true, true]));

  it.each([[true], [flow.uniform([[-1000, 1000]])], [(_, event) => gaussian({ mean: event.z, covariance: 100 })]])(
    'is found again with recover: %s',
    (recover) => {
      const estimates = run(recover);
      expect(estimates.find(({ kind, t }) => kind === 'update' && t > 0).recovered).toBe(true);
      assertClose(estimates.at(-1), { kind: 'update', mean: [300], recovered: undefined });
    },
  );
});

it.each([flow.klpfFilter, flow.particleFilter, flow.autoFilter])(
  '%o recovers onto a sensor far sharper than the new start',
  (pipeline) => {
    const problem = walk(gaussian({ covariance: [1, 1] }), gaussian({ covariance: 1e-4 }), 1e-4);
    const estimates = collect(
      readings([0, ...Array(12).fill(5000)]),
      pipeline(problem, { recover: true, samples: { count: 2000 } }),
    );
    const found = estimates.findIndex(({ recovered }) => recovered);
    expect(found).toBeGreaterThan(0);
    expect(estimates.slice(found).map(({ kind }) => kind)).not.toContain('rejected');
    assertClose(estimates.at(-1).mean[0], 5000, { tolerance: 1e-5 });
  },
);
