import { type FilterEvent, isTick, type SensorEvent } from './event.js';
import { hasClockReset, isAfterPause, isVetted, markClockReset, markJump } from './timing-marks.js';

/** The time of an event, or NaN if it is malformed. */
export const timeOf = (event: FilterEvent): number =>
  Number.isFinite((event as FilterEvent | null)?.t) && (event as SensorEvent).fault === undefined ? event.t : NaN;

const HOUR = 3600;
const GROWTH = 1000;

/** The longest gap that is believed without a second witness. */
export const believableGap = (longestGap: number, maxGap?: number): number =>
  maxGap ?? Math.max(HOUR, GROWTH * longestGap);

export const refuseTime = (event: SensorEvent, around: number): SensorEvent => ({
  ...event,
  fault: `its time, ${event.t}, is too far from that of the events around it (${around}); if such gaps are real, set maxGap`,
});

/** What a checkpoint knew of the clock. Nothing, if the first event shows that the input is starting over. */
export type Recall<State> = (first: SensorEvent) => State | undefined;

export interface ClockState {
  readonly latest: number;
  readonly longestGap: number;
}

/** Holds back an event that is unbelievably far from the others until the next one shows whether the clock has jumped. */
export class ClockWatch {
  private latest = NaN;
  longestGap = 0;
  private suspect?: SensorEvent;

  constructor(
    private readonly maxGap?: number,
    private recall?: Recall<ClockState>,
  ) {}

  /** Whether there is anything to judge the next event by. */
  get canJudge(): boolean {
    return !Number.isNaN(this.latest) || this.recall !== undefined || this.maxGap === Infinity;
  }

  /** The events that can go on now. */
  next(event: FilterEvent): FilterEvent[] {
    const t = timeOf(event);
    if (Number.isNaN(t)) return [event];
    // Ticks that were made upstream count on from the suspect's time.
    if (isTick(event)) return !isVetted(event) ? [this.accept(event)] : this.suspect ? [] : [event];
    if (this.recall) Object.assign(this, this.recall(event), { recall: undefined });
    const { suspect } = this;
    this.suspect = undefined;
    // The next event bears a suspect out if it lies nearer to it than to those before.
    const settled = suspect
      ? [Math.abs(t - suspect.t) < Math.abs(t - this.latest) ? this.believe(suspect) : refuseTime(suspect, this.latest)]
      : [];
    if (isVetted(event)) {
      if (hasClockReset(event)) this.latest = t;
      this.advance(t);
      settled.push(event);
    } else if (Math.abs(t - this.latest) > believableGap(this.longestGap, this.maxGap)) this.suspect = event;
    else settled.push(this.accept(event));
    return settled;
  }

  /** At the end, nothing can bear a suspect out. It is believed only if no usual gap is known, or its file vouches for it. */
  end(): FilterEvent[] {
    const { suspect } = this;
    if (!suspect) return [];
    return [
      this.maxGap === undefined && (this.longestGap === 0 || isAfterPause(suspect)) && suspect.t > this.latest
        ? this.accept(suspect)
        : refuseTime(suspect, this.latest),
    ];
  }

  private advance(t: number): void {
    if (t > this.latest) this.longestGap = Math.max(this.longestGap, t - this.latest);
    if (!(t <= this.latest)) this.latest = t;
  }

  private accept(event: FilterEvent): FilterEvent {
    const isFar = !isTick(event) && Math.abs(event.t - this.latest) > believableGap(this.longestGap);
    this.advance(event.t);
    // A copy, since another subscriber may yet have to judge the same object.
    return isFar ? markJump({ ...event }) : { ...event };
  }

  private believe(suspect: SensorEvent): FilterEvent {
    if (suspect.t >= this.latest) return this.accept(suspect);
    this.latest = suspect.t;
    return markClockReset(this.accept(suspect));
  }
}
