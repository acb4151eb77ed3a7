import { fieldLabel } from '../filter/residuals.js';
import type { Result } from '../inference/smoother.js';
import { keepNewest } from '../support/keep-newest.js';

/** The sums over one field's scores. */
interface Series {
  count: number;
  /** How many are over 2 in size, and how many within the central quarter of a standard normal. */
  large: number;
  small: number;
  /** Of scores cut off at `CLIP`: the squares, and the products of each with the one before it. */
  squares: number;
  products: number;
  /** The logarithms of the sizes, kept within a factor of 1,000 of one. */
  logs: number;
}

const [LARGE, SMALL, CLIP] = [{ size: 2, share: 0.0455 }, { size: 0.3186, share: 0.25 }, 4];
/** The mean of log |z| for a standard normal z. */
const MEAN_LOG = -0.6352;
/** A finding needs so many measurements, and must be so many standard errors from chance. */
const [FEWEST, SURE] = [10, 4.5];
const MOST_SERIES = 64;

const excess = (hits: number, count: number, share: number): number =>
  (hits - count * share) / Math.sqrt(count * share * (1 - share));
const times = (factor: number): string => `about ${Number(factor.toPrecision(2))} times`;

const VARIANCE = 'A covariance is a variance: was a standard deviation given for one?';
const TIME = 'check the unit of time too: noise is given per second';

function verdictOn({ count, large, small, squares, products, logs }: Series): string | undefined {
  if (count < FEWEST) return undefined;
  const [scale, correlation] = [Math.exp(logs / count - MEAN_LOG), products / squares];
  const isCorrelated = Math.abs(correlation) > 0.25 && Math.abs(correlation) * Math.sqrt(count) > SURE - 0.5;
  const lags = isCorrelated && correlation > 0;
  const alike = `correlated (${correlation.toFixed(2)} from each to the next)`;
  const stiff = `There is likely too little process noise, or the dynamics miss a trend; ${TIME}.`;
  if (large >= 5 && excess(large, count, LARGE.share) > SURE + 0.5 && scale > 1.3)
    return lags
      ? `${times(scale)} too large, and ${alike}. ${stiff} ${VARIANCE}`
      : `${times(scale)} too large, so the estimates are too sure. The sensor's noise is likely set too low, or else the process noise. ${VARIANCE}`;
  if (excess(small, count, SMALL.share) > SURE && scale < 0.65)
    return `${times(1 / scale)} too small${isCorrelated ? `, and ${alike}` : ''}, so the estimates are vaguer than they need be. Some noise is set too high. ${VARIANCE} And ${TIME}.`;
  if (!isCorrelated) return undefined;
  return lags
    ? `${alike}, so the filter lags. ${stiff}`
    : `${alike}, so the filter chases noise. There is likely too much process noise, or too little in the sensor; ${TIME}.`;
}

/** Says in words whether the predictive residuals are what the model expects: independent, and standard normal. */
export class ResidualCheck {
  private readonly series = new Map<string, Series>();
  private readonly previous = new Map<string, number>();

  /** How many scores there have been. */
  count = 0;

  add(estimate: Result): void {
    if (!estimate.residuals || estimate.corrected || estimate.kind === 'predict') return;
    for (const { field, score } of estimate.residuals) {
      const name = fieldLabel(field, estimate.sensor);
      if (score === undefined || !Number.isFinite(score) || (this.series.size >= MOST_SERIES && !this.series.has(name)))
        continue;
      const series = this.series.get(name) ?? { count: 0, large: 0, small: 0, squares: 0, products: 0, logs: 0 };
      const [size, clipped, track] = [
        Math.abs(score),
        Math.max(-CLIP, Math.min(CLIP, score)),
        `${name} ${estimate.key}`,
      ];
      series.count++;
      series.large += Number(size > LARGE.size);
      series.small += Number(size < SMALL.size);
      series.squares += clipped ** 2;
      series.products += clipped * (this.previous.get(track) ?? 0);
      series.logs += Math.log(Math.min(Math.max(size, 1e-3), 1e3));
      this.series.set(name, series);
      keepNewest(this.previous.set(track, clipped), 20_000);
      this.count++;
    }
  }

  /** A sentence or two for each field that does not fit, and then the way to fit the noise. */
  findings(): string[] {
    const found = [...this.series].flatMap(([name, series]) => {
      const verdict = verdictOn(series);
      return verdict === undefined ? [] : `The residuals of ${name} are ${verdict}`;
    });
    return found.length === 0
      ? []
      : [...found.slice(0, 4), 'To find the noise levels from the data, use densityflow fit.'];
  }
}
