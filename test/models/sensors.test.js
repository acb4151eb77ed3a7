import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect, expectClose } from '../support/run.js';

const { gaussian } = flow;

describe('ready sensors', () => {
  const sharp = gaussian({ covariance: 1e-4 });
  const update = (sensor, fields, prior = gaussian({ mean: { y: 0, x: -10 }, covariance: 0.01 })) =>
    collect([{ t: 0, sensor: 's', ...fields }], flow.pointMassFilter({ ...walk(prior), sensors: { s: sensor } }))[0];

  it('a bearing is wrapped, so both sides of ±π agree', () => {
    const [above, below] = [Math.PI + 0.01, -Math.PI + 0.01].map((bearing) =>
      update(flow.bearingSensor({ noise: sharp }), { bearing }),
    );
    expectClose([above.mean, above.logLikelihood], [below.mean, below.logLikelihood], 1e-9);
    expectClose(above.mean, [-0.05, -10], 1e-3);
  });

  it('a range is taken from where each event says', () => {
    expectClose(
      update(flow.rangeSensor({ from: ['a', 'b'], noise: sharp }), { a: -10, b: 100, range: 99.9 }).mean,
      [0.099, -10],
      1e-3,
    );
  });

  it('range and bearing fix a position', () => {
    const sensor = flow.rangeBearingSensor({ from: [1, 1], noise: gaussian({ covariance: [1e-4, 1e-6] }) });
    expectClose(
      update(sensor, { range: 5, bearing: Math.atan2(4, 3) }, gaussian({ mean: { x: 0, y: 0 }, covariance: 100 })).mean,
      [4, 5],
      1e-4,
    );
  });

  it('a map is bilinear, with rows along y, and holds its edge beyond', () => {
    const sensor = flow.mapSensor({
      field: 'h',
      map: [
        [0, 10],
        [100, 150],
      ],
      cellSize: 2,
      origin: [4, 0],
      noise: gaussian({ covariance: 1e-20 }),
    });
    expectClose(
      [
        [4.5, 1],
        [9, -3],
      ].map((state) => sensor.simulate(state, {}, Math.random, ['x', 'y'])),
      [57.5, 10],
      1e-6,
    );
  });

  it('a position that names no states is refused', () => {
    expect(() => update(flow.rangeSensor({ position: ['east'], noise: sharp }), { range: 1 })).toThrow(
      /rangeSensor: position.*\["y", "x"\], not \["east"\]/,
    );
  });
});
