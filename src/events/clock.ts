import { type FilterEvent, isTick, type SensorEvent } from './event.js';

/** Events whose time has been judged already, so that later operators do not judge it again by their own default. */
const vetted = new WeakSet<FilterEvent>();
const resets = new WeakSet<FilterEvent>();

export function markVetted<T extends FilterEvent>(event: T): T {
  vetted.add(event);
  return event;
}

/** Whether the clock was set back, by more than the longest believable gap, just before this event. */
export const hasClockReset = (event: FilterEvent): boolean => resets.has(event);

/** The time of an event, or NaN if it is malformed. */
export const timeOf = (event: FilterEvent): number =>
  Number.isFinite((event as FilterEvent | null)?.t) && (event as SensorEvent).fault === undefined ? event.t : NaN;

const HOUR = 3600;
const GROWTH = 1000;

/** Holds back an event that is unbelievably far from the others until the next one shows whether the clock has jumped. */
export class ClockWatch {
  private latest = NaN;
  private longestGap = 0;
  private suspect?: SensorEvent;

  constructor(private readonly maxGap?: number) {}

  /** The events that can go on now. */
  next(event: FilterEvent): FilterEvent[] {
    const t = timeOf(event);
    if (Number.isNaN(t) || vetted.has(event)) return [event];
    if (isTick(event)) return [this.accept(event)];
    const { suspect } = this;
    this.suspect = undefined;
    // The next event bears a suspect out if it lies nearer to it than to those before.
    const settled = suspect
      ? [Math.abs(t - suspect.t) < Math.abs(t - this.latest) ? this.believe(suspect) : this.refuse(suspect)]
      : [];
    if (Math.abs(t - this.latest) > (this.maxGap ?? Math.max(HOUR, GROWTH * this.longestGap))) this.suspect = event;
    else settled.push(this.accept(event));
    return settled;
  }

  /** At the end, nothing can bear a suspect out. It is believed only if no usual gap is known. */
  end(): FilterEvent[] {
    const { suspect } = this;
    if (!suspect) return [];
    return [
      this.maxGap === undefined && this.longestGap === 0 && suspect.t > this.latest
        ? this.accept(suspect)
        : this.refuse(suspect),
    ];
  }

  private accept(event: FilterEvent): FilterEvent {
    if (event.t > this.latest) this.longestGap = Math.max(this.longestGap, event.t - this.latest);
    if (!(event.t <= this.latest)) this.latest = event.t;
    // A copy, since another subscriber may yet have to judge the same object.
    return { ...event };
  }

  private believe(suspect: SensorEvent): FilterEvent {
    const isBack = suspect.t < this.latest;
    if (isBack) this.latest = suspect.t;
    const event = this.accept(suspect);
    if (isBack) resets.add(event);
    return event;
  }

  private refuse(suspect: SensorEvent): FilterEvent {
    return {
      ...suspect,
      fault: `its time, ${suspect.t}, is too far from that of the events around it (${this.latest}); if such gaps are real, set maxGap`,
    };
  }
}
