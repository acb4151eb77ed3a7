export const logNormal = (residual, variance) => -(residual ** 2 / variance + Math.log(2 * Math.PI * variance)) / 2;

function logSumOf(logs) {
  const top = logs.reduce((a, b) => Math.max(a, b));
  return top === -Infinity
    ? top
    : top + Math.log(logs.reduce((sum, log) => sum + (log > top - 30 ? Math.exp(log - top) : 0), 0));
}

/** The filter for one state as plain sums of logarithms over fixed points, with no cut: a step, then a reading, for each `z`. */
export function denseFilter({ range: [low, high], count, logPrior, map = (x) => x, logNoise, logLikelihood }, zs) {
  const step = (high - low) / (count - 1);
  const xs = Float64Array.from({ length: count }, (_, i) => low + i * step);
  const kernel = Array.from(xs, (to) => xs.map((x) => logNoise(to - map(x)) + Math.log(step)));
  const terms = new Float64Array(count);
  let logs = xs.map((x) => logPrior(x) + Math.log(step));
  return zs.map((z) => {
    const joint = xs.map((x, i) => {
      for (let j = 0; j < count; j++) terms[j] = logs[j] + kernel[i][j];
      return logSumOf(terms) + logLikelihood(x, z);
    });
    const evidence = logSumOf(joint);
    logs = joint.map((log) => log - evidence);
    const average = (value) => xs.reduce((sum, x, i) => sum + Math.exp(logs[i]) * value(x), 0);
    const mean = average((x) => x);
    return { mean: [mean], covariance: [[average((x) => (x - mean) ** 2)]], logLikelihood: evidence };
  });
}

/** The last estimate for each time, since one may be corrected. */
export const settled = (estimates) => [...new Map(estimates.map((estimate) => [estimate.t, estimate])).values()];

/** The largest error of a mean or a deviation, in true deviations, or of the log-likelihood, below -10 in tenths of its size. */
export function errorOf(estimate, { mean, covariance, logLikelihood }) {
  if (estimate.kind !== 'update') return Infinity;
  const errors = mean.flatMap((value, k) => {
    const deviation = Math.sqrt(covariance[k][k]);
    return [(estimate.mean[k] - value) / deviation, Math.sqrt(estimate.covariance[k][k]) / deviation - 1];
  });
  return Math.max(
    ...errors.map(Math.abs),
    Math.abs(estimate.logLikelihood - logLikelihood) / Math.max(1, -logLikelihood / 10),
  );
}

export const largestError = (estimates, exact) => Math.max(...exact.map((truth, i) => errorOf(estimates[i], truth)));
