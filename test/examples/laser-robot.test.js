/** @module-tag slow */
import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import robot from '../../examples/laser-robot.js';
import { collect } from '../support/run.js';

it.each([11, 12, 13])('the robot finds itself, from seed %i', (seed) => {
  const { mean, health, event } = collect(flow.simulate(robot, { seed }), flow.autoFilter(robot)).at(-1);
  expect(Math.hypot(mean[0] - event.truth[0], mean[1] - event.truth[1])).toBeLessThan(0.2);
  expect(health.warning).toBeUndefined();
});
