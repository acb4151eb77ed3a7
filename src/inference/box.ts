import type { Vector } from '../math/matrix.js';
import { type Interval, interval } from '../support/arguments.js';

/** A range that is positive and spans this ratio is searched in its logarithm. */
const WIDE = 10;
/** A range that starts at zero is searched in the logarithm of the value plus this share of it. */
const KNEE = 0.03;

/** The ranges of some params, as a unit box. */
export class Box {
  readonly keys: readonly string[];
  private readonly axes: readonly { readonly limits: Interval; readonly shift?: number }[];

  constructor(ranges: Readonly<Record<string, Interval>>) {
    this.keys = Object.keys(ranges ?? {});
    if (this.keys.length === 0) throw new TypeError('fit: ranges must name a param to vary, as in { q: [0.1, 100] }.');
    this.axes = this.keys.map((key) => {
      const [low, high] = interval(`fit: ranges.${key}`, ranges[key]);
      return { limits: [low, high], shift: low === 0 ? KNEE * high : low > 0 && high >= WIDE * low ? 0 : undefined };
    });
  }

  valueAt(k: number, place: number): number {
    const {
      limits: [low, high],
      shift,
    } = this.axes[k];
    if (place === 0 || place === 1) return place === 0 ? low : high;
    return shift === undefined
      ? low + place * (high - low)
      : (low + shift) * ((high + shift) / (low + shift)) ** place - shift;
  }

  /** The derivative of a param by its place. */
  slopeAt(k: number, place: number): number {
    const {
      limits: [low, high],
      shift,
    } = this.axes[k];
    return shift === undefined
      ? high - low
      : (this.valueAt(k, place) + shift) * Math.log((high + shift) / (low + shift));
  }

  paramsAt(point: Vector): Record<string, number> {
    return Object.fromEntries(this.keys.map((key, k) => [key, this.valueAt(k, point[k])]));
  }
}
