import { momentsOf } from '../density/answers.js';
import { NO_LOSSES } from '../density/health.js';
import type { AnyEstimate, Update } from '../filter/estimate.js';
import { type AnyDensity, formOf } from '../filter/forms.js';
import { MOST_IN_MIND } from '../filter/glitches.js';
import type { Trail } from '../filter/trail.js';
import { backwardOver, Memory, type Smoothing } from './backward.js';

/** The estimate at a measurement's time, given later measurements too. */
export interface Smoothed<D extends AnyDensity = AnyDensity> extends Omit<
  Update<D>,
  'kind' | 'logLikelihood' | 'density'
> {
  readonly kind: 'smoothed';
  readonly density: D;
}

interface Held {
  readonly update: Update<AnyDensity>;
  readonly density: AnyDensity;
  readonly trail: Trail;
  /** The seconds that have been predicted over up to it, which unlike its time never go back. */
  readonly age: number;
}

/** With so many numbers held, or so many updates, those that the future can no longer change are let go. */
const [MOST_NUMBERS, MOST_UPDATES] = [2 ** 22, 4096];
/** That is so once the state has this little left to do with them, and they are past any history. */
const [FORGOTTEN, LEAST_KEPT] = [1e-10, 2 * MOST_IN_MIND];

const DOUBT =
  'The smoothed estimate may be off: it rests on an estimate with a warning, or lies beyond what the filter held. Use scheme auto, or lower grid.tolerance.';

/** Collects a filter's updates, and passes backward over them. */
export class Smoother {
  private held: Held[] = [];
  private numbers = 0;
  /** How many times the usual limits may be held. */
  private room = 1;
  private age = 0;
  /** The time of the last update that was given out. */
  private released = -Infinity;

  constructor(private readonly lag = Infinity) {}

  /** Takes an estimate, and returns the smoothed ones that are then due. */
  add(estimate: AnyEstimate, trail: Trail): Smoothed[] {
    if (estimate.kind === 'predict') return this.releaseAged(this.age + trail.seconds);
    if (estimate.kind === 'rejected' && !estimate.corrected) return [];
    // What is applied again takes the place of what was there.
    while (this.held.length > 0 && this.held[this.held.length - 1].trail.place >= trail.place) this.held.pop();
    if (estimate.kind === 'rejected') return [];
    const { density } = estimate;
    if (!density || density.kind === 'cloud')
      throw new TypeError(
        'Samples cannot be smoothed. Use a Gaussian or a grid: scheme auto does for up to three directions that are not linear.',
      );
    // A filter that has started again says nothing about what came before.
    const earlier = estimate.recovered ? this.end() : [];
    this.age = (this.held.at(-1)?.age ?? 0) + trail.seconds;
    this.held.push({ update: estimate, density, trail, age: this.age });
    this.numbers += (1 + 2 * trail.legs.length) * formOf(density).size(density);
    return [...earlier, ...this.releaseAged(this.age), ...this.releaseForgotten()];
  }

  end(): Smoothed[] {
    return this.release(this.held.length);
  }

  private releaseAged(now: number): Smoothed[] {
    const isYoung = ({ age }: Held): boolean => now - age < this.lag * (1 - 1e-9);
    const first = this.held.findIndex(isYoung);
    return this.release(first < 0 ? this.held.length : first);
  }

  private releaseForgotten(): Smoothed[] {
    const { held } = this;
    if (
      held.length < 2 * LEAST_KEPT ||
      (this.numbers < this.room * MOST_NUMBERS && held.length < this.room * MOST_UPDATES)
    )
      return [];
    const memory = new Memory(held[held.length - 1].update);
    let count = held.length - 1;
    while (
      count > 0 &&
      !(memory.before(held[count].trail.legs, held[count - 1].update) < FORGOTTEN && held.length - count > LEAST_KEPT)
    )
      count--;
    if (2 * count < held.length) this.room *= 2;
    return this.release(count);
  }

  /** Smooths the first `count` updates by all that are held. */
  private release(count: number): Smoothed[] {
    const { held } = this;
    if (count === 0) return [];
    const results: Smoothed[] = [];
    let smoothing: Smoothing = { density: held[held.length - 1].density, losses: NO_LOSSES };
    let doubt: Memory | undefined;
    for (let i = held.length - 1; i >= 0; i--) {
      const { update, trail } = held[i];
      const legs = held[i + 1]?.trail.legs ?? [];
      let isDoubtful = update.health.warning !== undefined;
      for (const leg of legs.toReversed()) {
        smoothing = backwardOver(leg, smoothing.density, trail.settings);
        isDoubtful ||= smoothing.isDoubtful === true;
      }
      if (isDoubtful) doubt = new Memory(momentsOf(smoothing.density));
      else if (doubt && doubt.before(legs, momentsOf(smoothing.density)) < 0.1) doubt = undefined;
      if (i < count) results.push(this.summarize(held[i], smoothing.density, doubt !== undefined));
    }
    this.released = held[count - 1].update.t;
    this.numbers *= 1 - count / held.length;
    this.held = held.slice(count);
    return results.reverse();
  }

  private summarize(
    { update: { t, sensor, event, corrected }, trail }: Held,
    density: AnyDensity,
    isDoubtful: boolean,
  ): Smoothed {
    const own = formOf(density).health({ density, losses: NO_LOSSES }, trail.settings);
    const health = isDoubtful ? { ...own, warning: DOUBT } : own;
    const smoothed: Smoothed = {
      t,
      kind: 'smoothed',
      sensor,
      mean: density.mean(),
      covariance: density.covariance(),
      mode: density.mode(),
      health,
      event,
      density,
    };
    return corrected && t <= this.released ? { ...smoothed, corrected } : smoothed;
  }
}

/** All that can come out of a run, with its key in a fleet. */
export type Result = (AnyEstimate | Smoothed) & { readonly key?: string };
