import type { Prediction, Problem, Update, Vector } from '../index.js';
import type { AnyDensity } from '../src/filter/forms.js';
import type { Result, Smoothed } from '../src/inference/smoother.js';
import { range } from '../src/math/matrix.js';
import { stateNames } from '../src/models/distributions/distribution.js';
import type { About, Frame, News, Row, SmoothedRow } from './data.js';
import { bandsOf, rasterOf, rounded } from './raster.js';
import { budgets } from './thinned.js';

export function describe(title: string, { prior, units = {}, periodic = {} }: Problem): About {
  const states = stateNames(prior);
  return {
    title,
    states,
    units: states.map((name) => units[name] ?? null),
    periods: states.map((name) => periodic[name] ?? null),
  };
}

function rowOf(estimate: Update<AnyDensity> | Prediction<AnyDensity>): Row {
  const { t, mean, covariance, health } = estimate;
  const update = estimate.kind === 'update' ? estimate : undefined;
  const brief = (value?: number): number | undefined => value && Number(value.toPrecision(4));
  const fine = (state: Vector): number[] => state.map((value, k) => rounded(value, Math.sqrt(covariance[k][k])));
  return {
    t,
    sensor: update?.sensor ?? null,
    mean: fine(mean),
    logLikelihood: brief(update?.logLikelihood),
    size: brief(health.cells ?? health.effectiveSamples),
    resolution: brief(health.resolution),
    massLost: brief(health.massLost),
    warning: health.warning,
    truth: Array.isArray(update?.event.truth) ? fine(update.event.truth as Vector) : undefined,
  };
}

function frameOf(estimate: Update<AnyDensity> | Prediction<AnyDensity>): Frame | undefined {
  const { density, mean } = estimate;
  if (!density) return undefined;
  const all = range(mean.length);
  const pairs = all.length === 1 ? [all] : all.flatMap((i) => all.slice(i + 1).map((j) => [i, j]));
  const intervals = all.map((k) => bandsOf(density, k, mean[k], [0.95, 0.8, 0.5]));
  // Whatever the number of pairs, a frame stays under a megabyte.
  const side = all.length === 1 ? 1024 : Math.min(320, Math.floor(Math.sqrt(3e5 / pairs.length)));
  return {
    ...rowOf(estimate),
    bands: intervals.map(([widest]) => widest),
    fan: estimate.kind === 'predict' ? [1, 2].map((level) => intervals.map((own) => own[level])) : undefined,
    rasters: pairs.map((axes) => rasterOf(density, axes, side)),
  };
}

const smoothedRowOf = ({ t, mean, covariance, density }: Smoothed): SmoothedRow => ({
  t,
  mean: mean.map((value, k) => rounded(value, Math.sqrt(covariance[k][k]))),
  bands: mean.map((value, k) => bandsOf(density, k, value)[0]),
});

/** A live run gives drawing at most this share of the time, beyond a first second. */
const LIVE_SHARE = 0.2;

/** Collects what the page shows of a run, in bounded memory. */
export class Recorder {
  private readonly lists = budgets();
  private readonly counts = [0, 0, 0];
  private last?: { estimate: Update<AnyDensity> | Prediction<AnyDensity>; frame?: Frame };
  private readonly began = performance.now();
  private spent = 0;
  isDone = false;

  constructor(private readonly isLive = false) {}

  add(estimate: Result): void {
    const { lists, counts } = this;
    if (estimate.kind === 'smoothed') {
      const place = counts[2]++;
      if (lists.smoothed.wants(place)) lists.smoothed.add([place, smoothedRowOf(estimate)]);
      return;
    }
    if (estimate.kind === 'rejected') {
      lists.refusals.add([
        counts[1]++,
        { t: estimate.t, sensor: (estimate.sensor ?? '').slice(0, 40), reason: estimate.reason.slice(0, 200) },
      ]);
      return;
    }
    const place = counts[0]++;
    if (lists.rows.wants(place)) lists.rows.add([place, rowOf(estimate)]);
    const frame = lists.frames.wants(place) ? this.draw(estimate) : undefined;
    if (frame) lists.frames.add([place, frame]);
    this.last = { estimate, frame };
  }

  /** What has come since the run had `counts` rows and refusals. */
  news([rows = 0, refusals = 0, smoothed = 0]: readonly number[] = []): News {
    const { lists, last, isDone } = this;
    const latest = last && (isDone || rows < this.counts[0]) ? (last.frame ??= this.draw(last.estimate)) : undefined;
    return {
      rows: lists.rows.since(rows),
      refusals: lists.refusals.since(refusals),
      frames: lists.frames.since(rows),
      smoothed: lists.smoothed.since(smoothed),
      latest,
      counts: [...this.counts],
      isDone,
    };
  }

  private draw(estimate: Update<AnyDensity> | Prediction<AnyDensity>): Frame | undefined {
    const now = performance.now();
    if (this.isLive && !this.isDone && this.spent > 1000 + LIVE_SHARE * (now - this.began)) return undefined;
    const frame = frameOf(estimate);
    this.spent += performance.now() - now;
    return frame;
  }
}
