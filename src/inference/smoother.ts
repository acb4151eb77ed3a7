import { momentsOf, type StateMoments } from '../density/answers.js';
import { type ErrorSource, healthOf, NO_LOSSES, NOTICEABLE } from '../density/health.js';
import { Memory } from '../density/memory.js';
import { USUAL_ACCURACY } from '../density/work.js';
import type { SensorEvent } from '../events/event.js';
import {
  type AnyEstimate,
  byName,
  type Known,
  type Prediction,
  probabilitiesOf,
  type Update,
} from '../filter/estimate.js';
import { MOST_IN_MIND } from '../filter/glitches.js';
import type { Residual } from '../filter/residuals.js';
import { type Trail, trails } from '../filter/trail.js';
import { FORMS } from '../forms/all-forms.js';
import type { FormSettings } from '../forms/continuous/density.js';
import type { AnyDensity } from '../forms/forms.js';
import { fromStandard, type Standard, toStandard } from '../forms/gaussian/standard-backward.js';
import { backThrough } from '../kalman/backward.js';
import { backwardOver, standardFor } from './backward.js';
import { GaussianRun } from './gaussian-run.js';
import { isRefittable, slimmed, type SmoothedRun, smoothRun, type Stop } from './linearized-run.js';

/** The estimate at a measurement's time, given later measurements too. */
export interface Smoothed<D extends AnyDensity = AnyDensity, Possible = unknown> extends Omit<
  Update<D>,
  'kind' | 'logLikelihood' | 'density'
> {
  readonly kind: [Possible] extends [never] ? never : 'smoothed';
  readonly density: D;
}

/** As {@link NamedEstimate} is to an estimate. */
export type NamedSmoothed<D extends AnyDensity, State extends string> =
  (Omit<Smoothed<D>, 'state'> & Known<D, State, true>) | Smoothed<D, never>;

interface Held extends Stop {
  readonly event: SensorEvent;
  readonly update: Omit<Prediction<AnyDensity>, 'density' | 'kind'>;
  readonly standard?: Standard;
  readonly trail: Omit<Trail, 'legs' | 'kalman'>;
  /** The seconds that have been predicted over up to it, which unlike its time never go back. */
  readonly age: number;
}

/** With so many numbers held (32 MiB), or so many updates, those that the future can no longer change are let go. */
const MOST_NUMBERS = 2 ** 22;
const MOST_UPDATES = 4096;
/** That is so once the state has no more than rounding left to do with them, and they are past any history. */
const FORGOTTEN = 1e-10;

/** Nothing can check either, so each counts as a whole standard deviation. */
const APPROXIMATED: ErrorSource = {
  size: 1,
  advice:
    'The smoothed estimate may be off: it lies beyond what the filter held. Check the prior and the noise levels, or lower grid.tolerance.',
};
const UNKNOWN_MOTION: ErrorSource = {
  size: 1,
  advice:
    'The smoothed estimate may be off: a stage moved the density, and smooth took the state to have stood still. Let that stage say what it did, by withPrediction.',
};
const INHERITED =
  'The smoothed estimate may be off: it rests on a filtered estimate that may be. See the warning there.';

function smoothedAt(
  event: SensorEvent,
  density: AnyDensity,
  settings: FormSettings,
  errors: readonly ErrorSource[],
): Smoothed {
  const mean = density.mean();
  return {
    t: event.t,
    kind: 'smoothed',
    sensor: event.sensor,
    mean,
    state: byName(density.states, mean),
    covariance: density.covariance(),
    mode: density.mode(),
    ...probabilitiesOf(density),
    health: healthOf(FORMS[density.form].assess({ density, losses: NO_LOSSES }, settings), errors, settings.accuracy),
    event,
    density,
  };
}

/** An error at a later step, and how much of it the state has had to do with since. */
interface LaterError {
  readonly source: ErrorSource;
  readonly memory: Memory;
}

/** Collects a filter's updates, and passes backward over them. */
export class Smoother {
  private held: Held[] = [];
  /** The updates before those. */
  private packed?: GaussianRun;
  private numbers = 0;
  /** How many times the usual limits may be held. */
  private room = 1;
  private age = 0;
  /** The time of the last update that was given out. */
  private released = -Infinity;

  constructor(private readonly lag = Infinity) {}

  /** Takes an estimate, and gives the smoothed ones that are then due. */
  *add(estimate: AnyEstimate, trail: Trail): Generator<Smoothed, void> {
    for (const earlier of (this.lag < Infinity && trail.rebuilt) || []) {
      const own = trails.get(earlier);
      if (own) yield* this.add(earlier, own);
    }
    const event = estimate.kind === 'predict' ? trail.gap : (estimate.event as SensorEvent);
    if (!event) return yield* this.releaseAged(this.age + trail.seconds);
    if (estimate.kind === 'rejected' && !estimate.corrected) return;
    // What is applied again takes the place of what was there.
    while (this.held.length > 0 && this.held[this.held.length - 1].trail.place >= trail.place) this.held.pop();
    if (estimate.kind === 'rejected') return;
    const { density, ...update } = estimate;
    if (!density) throw new TypeError('smooth needs the option density: true.');
    // A filter that has started again says nothing about what came before.
    if (estimate.recovered) yield* this.end();
    this.age = (this.held.at(-1)?.age ?? 0) + trail.seconds;
    const { legs, kalman, ...rest } = trail;
    const standard = standardFor(density, { legs, kalman }, this.held.at(-1));
    this.held.push({ ...slimmed({ density, legs }), event, update, standard, trail: rest, age: this.age });
    this.numbers += (1 + 2 * trail.legs.length) * FORMS[density.form].size(density);
    if (this.lag < Infinity) yield* this.releaseAged(this.age);
    else if (this.isFull()) yield* this.makeRoom();
  }

  end(): Generator<Smoothed, void> {
    return this.release(this.held.length);
  }

  private releaseAged(now: number): Generator<Smoothed, void> {
    const first = this.held.findIndex(({ age }) => now - age < this.lag * (1 - 1e-9));
    return this.release(first < 0 ? this.held.length : first);
  }

  private kept(): number {
    return this.held[this.held.length - 1].trail.history + MOST_IN_MIND;
  }

  private isFull(): boolean {
    const { held, room } = this;
    return held.length > 2 * this.kept() && (this.numbers > room * MOST_NUMBERS || held.length > room * MOST_UPDATES);
  }

  private *makeRoom(): Generator<Smoothed, void> {
    const { held } = this;
    const most = held.length - this.kept();
    const memory = new Memory(held[held.length - 1].update);
    let count = held.length - 1;
    while (count > 0 && !(memory.before(held[count].legs, held[count - 1].update) < FORGOTTEN && count <= most))
      count--;
    if (count === 0 && held.slice(1, most + 1).every(({ standard }) => standard?.kernel)) {
      this.packed ??= new GaussianRun(held[0].density);
      held.slice(0, most).forEach(({ event, update, standard }, i) => {
        const kernel = held[i + 1].standard?.kernel;
        if (standard && kernel) this.packed?.push(event, update.mean, standard.root, kernel);
      });
      return this.drop(most);
    }
    if (2 * count < held.length) this.room *= 2;
    yield* this.release(count);
  }

  private drop(count: number): void {
    this.numbers *= 1 - count / this.held.length;
    this.held = this.held.slice(count);
  }

  /** Smooths the first `count` updates, and any packed before them, by all that are held. */
  private *release(count: number): Generator<Smoothed, void> {
    const { held, packed, released } = this;
    if (count === 0) return;
    const results: Smoothed[] = [];
    let { density } = held[held.length - 1];
    let later: LaterError | undefined;
    let errors: ErrorSource[] = [];
    let hasUnknownMotion = false;
    let run: SmoothedRun | undefined;
    // The smoothed moments in the standard coordinates of the update in hand, for as long as the Kalman filter has those.
    let inStandard: StateMoments | undefined;
    for (let i = held.length - 1; i >= 0; i--) {
      const { update, trail } = held[i];
      const whole = held[i + 1]?.legs ?? [];
      let legs = whole;
      if (run && i >= run.first) legs = [];
      else if (run) [legs, density, run] = [run.legs, run.start, undefined];
      const { density: filtered, standard } = held[i];
      const kernel = held[i + 1]?.standard?.kernel;
      inStandard = kernel && inStandard && backThrough(inStandard, kernel);
      if (inStandard && standard)
        [legs, density] = [[], fromStandard(filtered, update.mean, standard.root, inStandard)];
      // Lines that are fitted again have an error of their own, whatever the filter's was.
      let source: ErrorSource = { size: isRefittable(filtered) ? 0 : (update.health.error ?? 0), advice: INHERITED };
      for (const leg of legs.toReversed()) {
        const smoothing = backwardOver(leg, density, trail.settings);
        density = smoothing.density;
        const found = smoothing.isDoubtful ? APPROXIMATED : smoothing.error;
        if (found && found.size > source.size) source = found;
      }
      if (isRefittable(filtered))
        run ??= smoothRun(held, i, filtered, density, trail.settings.accuracy ?? USUAL_ACCURACY);
      if (run) density = run.densities[i - run.first];
      if (standard && filtered.kind === 'gaussian' && density.form === 'gaussian')
        inStandard ??= toStandard(filtered, standard, density === filtered ? undefined : momentsOf(density));
      const remainder = later ? later.source.size * Math.min(1, later.memory.before(whole, momentsOf(density))) : 0;
      if (later && remainder > source.size) source = { ...later.source, size: remainder };
      else later = undefined;
      // Following an error back costs a linearisation of each leg, so only one that may come to be warned of is followed.
      if (source.size < NOTICEABLE / 2) later = undefined;
      else later ??= { source, memory: new Memory(momentsOf(density)) };
      // How far back a motion that is not known matters cannot be told either.
      hasUnknownMotion ||= held[i + 1]?.trail.hasUnknownMotion ?? false;
      errors = hasUnknownMotion ? [UNKNOWN_MOTION, source] : [source];
      if (i >= count) continue;
      const smoothed = smoothedAt(held[i].event, density, trail.settings, errors);
      results.push(update.corrected && update.t <= released ? { ...smoothed, corrected: true } : smoothed);
    }
    const { settings } = held[0].trail;
    this.released = held[count - 1].update.t;
    this.packed = undefined;
    this.drop(count);
    const [{ density: first, standard }] = held;
    if (packed && standard && first.kind === 'gaussian')
      for (const [event, earlier] of packed.smoothed(inStandard ?? toStandard(first, standard, momentsOf(density))))
        yield smoothedAt(event, earlier, settings, errors);
    yield* results.reverse();
  }
}

/** All that can come out of a run, with its key in a fleet. */
export type Result = (AnyEstimate | Smoothed) & {
  readonly key?: string;
  /** @internal */ readonly residuals?: readonly Residual[];
};
