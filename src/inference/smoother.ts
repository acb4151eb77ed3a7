import type { FormSettings } from '../continuous/forms.js';
import { momentsOf } from '../density/answers.js';
import { NO_LOSSES } from '../density/health.js';
import { Memory } from '../density/memory.js';
import type { SensorEvent } from '../events/event.js';
import { type AnyEstimate, probabilitiesOf, type Update } from '../filter/estimate.js';
import { type AnyDensity, formOf } from '../filter/forms.js';
import { MOST_IN_MIND } from '../filter/glitches.js';
import type { Residual } from '../filter/residuals.js';
import type { Trail } from '../filter/trail.js';
import { backwardOver } from './backward.js';
import { GaussianRun } from './gaussian-run.js';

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
const FORGOTTEN = 1e-10;

const DOUBT =
  'The smoothed estimate may be off: it rests on an estimate with a warning, or lies beyond what the filter held. Use scheme auto, or lower grid.tolerance.';

function smoothedAt(event: SensorEvent, density: AnyDensity, settings: FormSettings, isDoubtful: boolean): Smoothed {
  const own = formOf(density).health({ density, losses: NO_LOSSES }, settings);
  const [{ t, sensor }, health] = [event, isDoubtful ? { ...own, warning: DOUBT } : own];
  return {
    t,
    kind: 'smoothed',
    sensor,
    mean: density.mean(),
    covariance: density.covariance(),
    mode: density.mode(),
    ...probabilitiesOf(density),
    health,
    event,
    density,
  };
}

const holdsSamples = (density: AnyDensity): boolean =>
  density.kind === 'mixture'
    ? density.components.some((own) => own.density?.kind === 'cloud')
    : density.kind === 'cloud';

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
    if (estimate.kind === 'predict') return yield* this.releaseAged(this.age + trail.seconds);
    if (estimate.kind === 'rejected' && !estimate.corrected) return;
    // What is applied again takes the place of what was there.
    while (this.held.length > 0 && this.held[this.held.length - 1].trail.place >= trail.place) this.held.pop();
    if (estimate.kind === 'rejected') return;
    const { density } = estimate;
    if (!density || holdsSamples(density))
      throw new TypeError(
        'Samples cannot be smoothed. Use a Gaussian or a grid: scheme auto does for up to three directions that are not linear.',
      );
    // A filter that has started again says nothing about what came before.
    if (estimate.recovered) yield* this.end();
    this.age = (this.held.at(-1)?.age ?? 0) + trail.seconds;
    this.held.push({ update: estimate, density, trail, age: this.age });
    this.numbers += (1 + 2 * trail.legs.length) * formOf(density).size(density);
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
    return this.held[0].trail.history + MOST_IN_MIND;
  }

  private isFull(): boolean {
    const { held, room } = this;
    return held.length > 2 * this.kept() && (this.numbers > room * MOST_NUMBERS || held.length > room * MOST_UPDATES);
  }

  private *makeRoom(): Generator<Smoothed, void> {
    const [{ held }, most] = [this, this.held.length - this.kept()];
    const memory = new Memory(held[held.length - 1].update);
    let count = held.length - 1;
    while (count > 0 && !(memory.before(held[count].trail.legs, held[count - 1].update) < FORGOTTEN && count <= most))
      count--;
    if (count === 0 && held[most].density.kind === 'gaussian') {
      this.packed ??= new GaussianRun(held[0].density);
      for (let i = 0; i < most; i++) this.packed.push(held[i].update.event, held[i + 1].trail.legs);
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
    let [density, doubt]: [AnyDensity, Memory?] = [held[held.length - 1].density];
    for (let i = held.length - 1; i >= 0; i--) {
      const [{ update, trail }, legs] = [held[i], held[i + 1]?.trail.legs ?? []];
      let isDoubtful = update.health.warning !== undefined;
      for (const leg of legs.toReversed()) {
        const smoothing = backwardOver(leg, density, trail.settings);
        [density, isDoubtful] = [smoothing.density, isDoubtful || smoothing.isDoubtful === true];
      }
      if (isDoubtful) doubt = new Memory(momentsOf(density));
      else if (doubt && doubt.before(legs, momentsOf(density)) < 0.1) doubt = undefined;
      if (i >= count) continue;
      const smoothed = smoothedAt(update.event, density, trail.settings, doubt !== undefined);
      results.push(update.corrected && update.t <= released ? { ...smoothed, corrected: true } : smoothed);
    }
    [this.released, this.packed] = [held[count - 1].update.t, undefined];
    this.drop(count);
    if (packed)
      for (const [event, earlier] of packed.smoothed(momentsOf(density)))
        yield smoothedAt(event, earlier, held[0].trail.settings, doubt !== undefined);
    yield* results.reverse();
  }
}

/** All that can come out of a run, with its key in a fleet. */
export type Result = (AnyEstimate | Smoothed) & {
  readonly key?: string;
  /** @internal */ readonly residuals?: readonly Residual[];
};
