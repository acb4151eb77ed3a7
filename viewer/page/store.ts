import { showTime } from '../../src/formats/show-time.js';
import type { About, Frame, News, Numbered, Outline, Refusal, Row, SmoothedRow, Truth } from '../data.js';
import { budgets, leastSizeOf } from '../thinned.js';

const byTime = <T extends { t: number }>(items: T[]): T[] => items.sort((a, b) => a.t - b.t);

/** The item whose time is nearest; of two, the later. They are in order of time. */
export function nearest<T extends { t: number }>(items: readonly T[], t: number): T | undefined {
  let [low, high] = [0, items.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (items[middle].t <= t) low = middle;
    else high = middle;
  }
  return high > 0 && t - items[low].t >= items[high].t - t ? items[high] : items.at(low);
}

/** What the page knows of a run, in order of time. */
export class Store {
  rows: Row[] = [];
  refusals: Refusal[] = [];
  frames: Frame[] = [];
  smoothed: SmoothedRow[] = [];
  outline?: Outline;
  private lists = budgets();
  private latest?: Numbered<Frame>;

  constructor(readonly about: About) {}

  take({ outline, isWhole, rows, refusals, frames, smoothed, latest }: News): void {
    if (isWhole) [this.lists, this.refusals] = [budgets(), []];
    const { lists } = this;
    rows.forEach((row) => lists.rows.add(row));
    frames.forEach((frame) => lists.frames.add(frame, leastSizeOf(frame[1])));
    smoothed.forEach((row) => lists.smoothed.add(row));
    [this.outline, this.latest] = [outline, latest ?? this.latest];
    const withLatest = <T extends Row>(items: readonly Numbered<T>[]): (T | Frame)[] => {
      const isNew = this.latest && !items.some(([place]) => place === this.latest?.[0]);
      const all = [...items, ...(isNew && this.latest ? [this.latest] : [])];
      return byTime(all.sort(([a], [b]) => a - b).map(([, item]) => item));
    };
    [this.rows, this.frames] = [withLatest(lists.rows.items), withLatest(lists.frames.items)];
    this.smoothed = byTime(lists.smoothed.items.map(([, row]) => row));
    this.refusals = byTime([...(refusals ?? this.refusals)]);
  }

  /** Whether every density is one Gaussian blob, so that the course of the run says more than the shape of any. */
  get isPlain(): boolean {
    return this.outline?.forms.every((form) => form === 'gaussian' || form === 'linearized') ?? false;
  }

  /** The frames that tell the scale of a state: not those from before it was measured, which are as wide as its prior. A wide start of any other shape is worth seeing. */
  informed(k: number): Frame[] {
    const widthOf = ({ bands }: Frame): number => bands[k][1] - bands[k][0];
    const usual = this.frames.map(widthOf).sort((a, b) => a - b)[this.frames.length >> 1];
    return this.frames.slice(
      Math.max(
        0,
        this.frames.findIndex(
          (frame, i) => widthOf(frame) <= 5 * usual || (!this.isPlain && this.frames[i + 1]?.t !== frame.t),
        ),
      ),
    );
  }

  /** A rejection belongs to the frame that is nearest in time. */
  refusalsOf(frame: Frame): Refusal[] {
    return this.refusals.filter(({ t }) => nearest(this.frames, t) === frame);
  }

  time(t: number): string {
    return showTime(t, this.outline?.isDated ?? false);
  }

  /** The last measurement's frame and the predictions after it, once the run is over. */
  get forecast(): Frame[] {
    const last = this.frames.findLastIndex(({ sensor }) => sensor !== null);
    return this.outline?.isDone && last >= 0 && last < this.frames.length - 1 ? this.frames.slice(last) : [];
  }

  /** The true states, from a file or from the simulation. */
  get truth(): readonly Truth[] {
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
