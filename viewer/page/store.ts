import type { About, Frame, News, Refusal, Row } from '../data.js';
import { budgets } from '../thinned.js';

const byTime = <T extends { t: number }>(items: T[]): T[] => items.sort((a, b) => a.t - b.t);

/** What the page knows of a run, in order of time. */
export class Store {
  rows: Row[] = [];
  refusals: Refusal[] = [];
  frames: Frame[] = [];
  counts: readonly number[] = [0, 0];
  isDone = false;
  private readonly lists = budgets<Row, Refusal, Frame>();
  private latest?: Frame;

  constructor(readonly about: About) {}

  take({ rows, refusals, frames, latest = this.latest, counts, isDone }: News): void {
    const { lists } = this;
    rows.forEach((row) => lists.rows.add(row));
    refusals.forEach((refusal) => lists.refusals.add(refusal));
    frames.forEach((frame) => lists.frames.add(frame));
    [this.latest, this.counts, this.isDone] = [latest, counts, isDone];
    const withLatest = <T extends Row>(items: readonly (readonly [number, T])[]): (T | Frame)[] => {
      const [place, last] = items.at(-1) ?? [];
      const isNew = latest && place !== counts[0] - 1 && !(last && latest.t < last.t);
      return byTime([...items.map(([, item]) => item), ...(isNew ? [latest] : [])]);
    };
    [this.rows, this.frames] = [withLatest(lists.rows.items), withLatest(lists.frames.items)];
    this.refusals = byTime(lists.refusals.items.map(([, refusal]) => refusal));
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
