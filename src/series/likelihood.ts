import { priorDeviations, type Series, type SeriesModel } from './model.js';

/** For each reading, the cosine and sine of each harmonic. */
function sinusoidsOf({ times }: Series, period: number, harmonics: number): Float64Array {
  const values = new Float64Array(2 * harmonics * times.length);
  for (let i = 0, at = 0; i < times.length; i++)
    for (let j = 1; j <= harmonics; j++) {
      const angle = (2 * Math.PI * j * (times[i] - times[0])) / period;
      values[at++] = Math.cos(angle);
      values[at++] = Math.sin(angle);
    }
  return values;
}

/**
 * The log-likelihood of a series under models with one kind of season, by a Kalman filter. The season's states are the weights of fixed sinusoids,
 * which is the rotating form seen from a frame that turns with it. So a step needs no matrix exponential, however uneven the times. `scores` is given the
 * standardised innovations.
 */
export function likelihoodOf(
  series: Series,
  season: SeriesModel['season'],
): (model: SeriesModel, scores?: number[]) => number {
  const { times, values, noises } = series;
  const waves = 2 * (season?.harmonics ?? 0);
  const sinusoids = sinusoidsOf(series, season?.period ?? 1, waves / 2);
  return (model, scores) => {
    const deviations = priorDeviations(model);
    const n = deviations.length;
    const first = n - waves;
    const slopeDiffusion = model.slope ?? 0;
    const seasonDiffusion = model.season?.diffusion ?? 0;
    const x = new Float64Array(n);
    const P = new Float64Array(n * n);
    const PH = new Float64Array(n);
    deviations.forEach((deviation, k) => (P[k * n + k] = deviation ** 2));
    x[0] = values[0];
    let total = 0;
    for (let i = 0; i < times.length; i++) {
      const dt = i === 0 ? 0 : times[i] - times[i - 1];
      // x ← Fx and P ← FPFᵀ + Q, where F adds dt times the slope to the level.
      if (first === 2) {
        x[0] += dt * x[1];
        for (let k = 0; k < n; k++) P[k] += dt * P[n + k];
        for (let k = 0; k < n; k++) P[k * n] += dt * P[k * n + 1];
        P[0] += (slopeDiffusion * dt * dt * dt) / 3;
        P[1] = P[n] += (slopeDiffusion * dt * dt) / 2;
        P[n + 1] += slopeDiffusion * dt;
      }
      P[0] += model.level * dt;
      for (let k = first; k < n; k++) P[k * n + k] += seasonDiffusion * dt;
      // v = z − Hx and S = HPHᵀ + r.
      const at = i * waves - first;
      for (let k = 0; k < n; k++) {
        let entry = P[k * n];
        for (let j = first; j < n; j++) entry += P[k * n + j] * sinusoids[at + j];
        PH[k] = entry;
      }
      const noise = model.noise * (noises?.[i] ?? 1);
      let v = values[i] - x[0];
      let S = PH[0] + noise * noise;
      for (let j = first; j < n; j++) {
        v -= sinusoids[at + j] * x[j];
        S += sinusoids[at + j] * PH[j];
      }
      if (!(S > 0)) return -Infinity;
      // x ← x + Kv and P ← P − KSKᵀ, with K = PHᵀ / S.
      for (let k = 0; k < n; k++) {
        const gain = PH[k] / S;
        x[k] += gain * v;
        for (let j = 0; j <= k; j++) P[j * n + k] = P[k * n + j] -= gain * PH[j];
      }
      total -= (Math.log(2 * Math.PI * S) + (v * v) / S) / 2;
      scores?.push(v / Math.sqrt(S));
    }
    return total;
  };
}
