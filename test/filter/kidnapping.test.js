import { autoFilter, gaussian } from 'densityflow';
import { expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect, readings } from '../support/run.js';

const problem = walk(gaussian({ covariance: 0.1 }), undefined, 0.01);
const jumping = (size) => readings([0, 0, 0, 0, ...Array.from({ length: 8 }, (_, i) => size + (i % 2) / 10)], 1);
const marked = (estimates, mark) => estimates.filter((own) => own[mark]).map(({ t }) => t);

it('with recover and no gate, a target that has jumped counts as lost, and is found again', () => {
  const found = collect(jumping(20), autoFilter(problem, { recover: gaussian({ covariance: 1e4 }) }));
  expect([marked(found, 'lost'), marked(found, 'recovered')]).toEqual([[7], [8]]);
  expect(found.at(-1).mean[0]).toBeCloseTo(20, 0);
});

it('without recover, it is followed by Bayes’ rule, slowly', () => {
  const found = collect(jumping(20), autoFilter(problem));
  expect(marked(found, 'lost')).toEqual([]);
  expect(found.at(-1).mean[0]).toBeLessThan(15);
});

it('one wild measurement does not lose it', () => {
  const found = collect(readings([0, 0, 20, 0, 0, 0, 0, 0, 0], 1), autoFilter(problem, { recover: true }));
  expect([marked(found, 'lost'), marked(found, 'recovered')]).toEqual([[], []]);
});
