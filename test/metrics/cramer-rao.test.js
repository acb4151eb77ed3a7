import * as flow from 'densityflow';
import { describe, it } from 'vitest';
import { constantVelocityCase } from '../support/kalman.js';
import { walk } from '../support/models.js';
import { expectClose } from '../support/run.js';

const { gaussian } = flow;

describe('the Cramér-Rao bound', () => {
  const { problem, exact } = constantVelocityCase({ steps: 6 });
  const kalman = exact([...flow.simulate(problem)]).map(({ covariance }) => covariance);
  const asNonlinear = flow.nonlinearDynamics({
    drift: (s, _, out) => void ([out[0], out[1]] = [s[1], 0]),
    diffusion: [0, 1],
  });

  it.each([problem.dynamics, asNonlinear])(
    "equals Kalman's covariance on a linear problem written as $kind",
    (dynamics) => {
      expectClose(
        flow.cramerRaoBound({ ...problem, dynamics }, { runs: 3 }).map(({ covariance }) => covariance),
        kalman,
        1e-6,
      );
    },
  );

  it('takes the mean information of a nonlinear sensor', () => {
    const s = flow.sensor({ fields: ['z'], measure: (x) => x[0] ** 2, noise: gaussian({ covariance: 1 }) });
    const [{ covariance }] = flow.cramerRaoBound(
      { ...walk(undefined, undefined, 0), sensors: { s } },
      { runs: 3000, duration: 1 },
    );
    expectClose(covariance, 1 / (1 + 4), 0.015);
  });
});
