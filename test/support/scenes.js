import * as flow from 'densityflow';

/** Targets on a line of 1,000 m, seen by a sensor `s` that reads `z`. */
export const line = ({ detection = 0.9, falseAlarms = 2, noise = 1, ...targets } = {}) => ({
  prior: flow.independent([flow.uniform({ x: [0, 1000] }), flow.gaussian({ mean: { v: 0 }, covariance: 1 })]),
  targets: { initial: 5, births: 0.1, lifetime: 50, ...targets },
  dynamics: flow.constantVelocity({ diffusion: 0.01 }),
  sensors: {
    s: flow.scanSensor({
      sensor: flow.linearSensor({ fields: ['z'], matrix: [[1, 0]], noise: flow.gaussian({ covariance: noise ** 2 }) }),
      detection,
      clutter: falseAlarms / 1000,
      region: { z: [0, 1000] },
    }),
  },
});

export const scan = (t, ...values) => ({ t, sensor: 's', detections: values.map((z) => ({ z })) });

export const ofKind = (kind, estimates) => estimates.filter((own) => own.kind === kind);
