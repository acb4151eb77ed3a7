import type { About, Frame, News, Refusal, Row, SmoothedRow } from '../data.js';
import { budgets } from '../thinned.js';

const byTime = <T extends { t: number }>(items: T[]): T[] => items.sort((a, b) => a.t - b.t);

/** What the page knows of a run, in order of time. */
export class Store {
  rows: Row[] = [];
  refusals: Refusal[] = [];
  frames: Frame[] = [];
  smoothed: SmoothedRow[] = [];
  counts: readonly number[] = [0, 0];
  isDone = false;
  private readonly lists = budgets();
  private latest?: Frame;

  constructor(readonly about: About) {}

  take({ rows, refusals, frames, smoothed, latest = this.latest, counts, isDone }: News): void {
    const { lists } = this;
    rows.forEach((row) => lists.rows.add(row));
    refusals.forEach((refusal) => lists.refusals.add(refusal));
    frames.forEach((frame) => lists.frames.add(frame));
    smoothed.forEach((row) => lists.smoothed.add(row));
    this.smoothed = byTime(lists.smoothed.items.map(([, row]) => row));
    [this.latest, this.counts, this.isDone] = [latest, counts, isDone];
    const withLatest = <T extends Row>(items: readonly (readonly [number, T])[]): (T | Frame)[] => {
      const [place, last] = items.at(-1) ?? [];
      const isNew = latest && place !== counts[0] - 1 && !(last && latest.t < last.t);
      return byTime([...items.map(([, item]) => item), ...(isNew ? [latest] : [])]);
    };
    [this.rows, this.frames] = [withLatest(lists.rows.items), withLatest(lists.frames.items)];
    this.refusals = byTime(lists.refusals.items.map(([, refusal]) => refusal));
  }

  /** The last measurement's frame and the predictions after it, once the run is over. */
  get forecast(): Frame[] {
    const last = this.frames.findLastIndex(({ sensor }) => sensor !== null);
    return this.isDone && last >= 0 && last < this.frames.length - 1 ? this.frames.slice(last) : [];
  }

  /** The true states, from a file or from the simulation. */
  get truth(): NonNullable<About['truth']> {
    return this.about.truth ?? this.rows.flatMap(({ t, truth }) => (truth ? [{ t, state: truth }] : []));
  }

  label(axis: number): string {
    const { states, units } = this.about;
    return units[axis] ? `${states[axis]} (${units[axis]})` : states[axis];
  }

  /** The length of a state's period; Infinity if it has none. */
  period(axis: number): number {
    const limits = this.about.periods[axis];
    return limits ? limits[1] - limits[0] : Infinity;
  }
}
