import { from } from 'rxjs';
import { smooth } from '../../operators/smooth.js';
import { autoFilter } from '../../pipelines/autoFilter.js';
import type { SensorEvent } from '../../src/events/event.js';
import type { AnyDensity } from '../../src/forms/forms.js';
import { type Residual, someResiduals } from '../../src/filter/residuals.js';
import type { Result, Smoothed } from '../../src/inference/smoother.js';
import type { Problem } from '../../src/models/problem.js';
import { extended } from '../../src/support/extended.js';

/** One column of a track, with an entry for each row and then for each time of the forecast. */
export interface SmoothedColumn {
  readonly column: number;
  /** NaN where there was none. */
  readonly readings: readonly number[];
  readonly means: number[];
  readonly deviations: number[];
  /** Some of the standardised innovations. */
  readonly scores: (number | undefined)[];
  /** The places of the readings that were passed over. */
  readonly glitches: ReadonlySet<number>;
}

/** Filters and smooths events that are in order of time, and tells what it finds by their places. Glitches are to be gaps already. */
export function smoothPass(
  problem: Problem,
  events: readonly SensorEvent[],
  onSmoothed: (place: number, estimate: Smoothed) => void,
  onResiduals: (place: number, residuals: readonly Residual[]) => void,
): void {
  const residuals = someResiduals(problem.sensors, { first: 1000, every: 50 });
  let failure: Error | undefined;
  const take = (estimate: Result): void => {
    if (estimate.kind === 'predict') return;
    const { place, source } = estimate.event as SensorEvent & { place: number };
    if (estimate.kind === 'rejected') failure ??= new Error(`${source}: ${estimate.reason}.`);
    else if (estimate.kind === 'smoothed') onSmoothed(place, estimate as Smoothed);
    else if (estimate.residuals) onResiduals(place, estimate.residuals);
  };
  from(events.map((event, place) => extended(event, { place })))
    .pipe(autoFilter(problem, { density: true, believesAll: true, history: 0, residuals }), smooth<AnyDensity>())
    .subscribe({ next: take, error: (error: Error) => (failure ??= error) });
  if (failure) throw failure;
}
