import { expect } from 'vitest';

export { collect } from './collect.js';

/** One reading of the sensor `s` a second, from t = `start`. */
export const readings = (values, start = 0) => values.map((z, i) => ({ t: start + i, sensor: 's', z }));

export const largestDifference = (a, b) => {
  const [left, right] = [a, b].map((value) => (ArrayBuffer.isView(value) ? value : [value].flat(3)));
  expect(left.length).toBe(right.length);
  return left.reduce((most, value, i) => Math.max(most, Math.abs(value - right[i])), 0);
};

export function expectClose(actual, expected, tolerance) {
  expect(largestDifference(actual, expected)).toBeLessThan(tolerance);
}

/** The order of convergence between each pair of errors, for a step that halves. */
export const orders = (errors) => errors.slice(1).map((error, i) => Math.log2(errors[i] / error));

export function momentsOf(samples) {
  const average = (value) => samples.reduce((sum, sample) => sum + value(sample), 0) / samples.length;
  const mean = samples[0].map((_, k) => average((sample) => sample[k]));
  return {
    mean,
    covariance: mean.map((_, i) => mean.map((_, j) => average((s) => (s[i] - mean[i]) * (s[j] - mean[j])))),
  };
}
