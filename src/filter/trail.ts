import type { LinearReading } from '../density/form.js';
import { isTick, type SensorEvent } from '../events/event.js';
import type { FormSettings } from '../forms/continuous/density.js';
import type { AnyDensity } from '../forms/forms.js';
import { sum } from '../math/matrix.js';
import { type AnyEstimate, summarize } from './estimate.js';
import { MOST_IN_MIND } from './glitches.js';
import type { AnyStep, Leg } from './step.js';

/** How an estimate came about, for the backward pass. */
export interface Trail {
  /** The number of events that were applied up to the last update. */
  readonly place: number;
  /** The predictions since the last update, inputs included, and the time that they cover. */
  readonly legs: readonly Leg[];
  readonly seconds: number;
  /** A stage changed the density in one of those predictions, and did not say how. */
  readonly hasUnknownMotion: boolean;
  /** For an update that was Kalman's and nothing else: its prediction, and its measurement. */
  readonly kalman?: { readonly predicted: AnyDensity; readonly reading: LinearReading };
  /** For a measurement with no values: the event. */
  readonly gap?: SensorEvent;
  /** After a checkpoint: the estimates of its history, whose smoothed ones may not have been given yet. */
  readonly rebuilt?: readonly AnyEstimate[];
  readonly settings: FormSettings;
  /** How many events a late one can go back past. */
  readonly history: number;
}

/** Kept for the estimates that come with their densities. */
export const trails = new WeakMap<object, Trail>();

function kalmanOf({ fit: { update, isGap }, density }: AnyStep): Trail['kalman'] {
  if (isGap) return { predicted: density, reading: { value: [], matrix: [], noise: { mean: [], covariance: [] } } };
  const reading = update?.posterior?.density === density ? update.posterior.reading : undefined;
  return update && reading && { predicted: update.predicted.density, reading };
}

/** Puts together the trail of each estimate. Inputs give none, so their predictions go with the next update's. */
export class TrailRecorder {
  /** The applied steps that a late event could still come between, and the inputs before them. */
  private steps: (Omit<Trail, 'settings' | 'history'> & { readonly isInput: boolean })[] = [];
  private trail?: Trail;
  private readonly rebuilt: AnyEstimate[] = [];

  add(step: AnyStep): void {
    for (const earlier of step.rebuilt ?? []) {
      this.add(earlier);
      if (!earlier.setting.isInput && earlier.rejection === undefined)
        this.rebuilt.push(this.file(summarize(earlier, true), this.trail));
    }
    const { stream, legs, from, to, setting, event, rejection, marks } = step;
    const latest = {
      place: stream.applied,
      legs,
      seconds: to - from,
      isInput: setting.isInput,
      hasUnknownMotion: step.hasUnknownMotion === true,
    };
    const isApplied = rejection === undefined && !isTick(event);
    if (isApplied || marks?.corrected) while ((this.steps.at(-1)?.place ?? -1) >= latest.place) this.steps.pop();
    const parts = [...this.steps.slice(this.steps.findLastIndex(({ isInput }) => !isInput) + 1), latest];
    this.trail = {
      place: parts[0].place,
      legs: parts.flatMap((part) => part.legs),
      seconds: sum(parts.map((part) => part.seconds)),
      hasUnknownMotion: parts.some((part) => part.hasUnknownMotion),
      settings: {
        grid: setting.grid,
        samples: setting.samples,
        accuracy: setting.accuracy,
        maxEvaluations: setting.maxEvaluations,
      },
      history: setting.history,
      kalman: kalmanOf(step),
      gap: isApplied && step.fit.isGap ? event : undefined,
    };
    if (!isApplied) return;
    this.steps.push(latest.isInput ? latest : { ...latest, legs: [] });
    if (this.steps.length <= 2 * setting.history + MOST_IN_MIND) return;
    const oldest = this.steps.findLastIndex(
      ({ isInput }, i) => !isInput && i < this.steps.length - setting.history - MOST_IN_MIND,
    );
    this.steps = this.steps.slice(Math.max(oldest, 0));
  }

  /** Files the latest step's trail under its estimate. */
  label<T extends object>(estimate: T): T {
    const { trail, rebuilt } = this;
    return this.file(estimate, trail && rebuilt.length > 0 ? { ...trail, rebuilt: rebuilt.splice(0) } : trail);
  }

  private file<T extends object>(estimate: T, trail?: Trail): T {
    if (trail) trails.set(estimate, trail);
    return estimate;
  }
}
