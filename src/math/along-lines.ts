import { tabulate, type Vector } from './matrix.js';

/** The knots are so many points apart, and a value is taken from so many of them. */
const STRIDE = 4;
const KNOTS = 6;

/** Lagrange's weights at x for the knots `first` to `last`, and zero for the others. */
const weightsAt = (x: number, first: number, last: number): number[] =>
  tabulate(KNOTS, (j) => {
    let weight = Number(j >= first && j <= last);
    for (let m = first; m <= last; m++) if (m !== j) weight *= (x - m) / (j - m);
    return weight;
  });

/** For each point among the knots: the weights of the quintic, and of its difference from the nearest cubic. */
const RULES = tabulate(STRIDE * (KNOTS - 1), (i) => {
  const first = Math.max(0, Math.min(KNOTS - 4, Math.floor(i / STRIDE) - 1));
  const quintic = weightsAt(i / STRIDE, 0, KNOTS - 1);
  return { quintic, excess: weightsAt(i / STRIDE, first, first + 3).map((weight, j) => weight - quintic[j]) };
});

/**
 * Spares a costly, smooth function most of the points of a lattice. Along each line it is computed at every fourth, and interpolated between them
 * wherever a cubic and a quintic agree. Each line has other knots than the one before, and what one finds to be rough the next ones compute,
 * so a ridge between the knots is not missed.
 */
export class LineInterpolation {
  private line = 0;
  /** For each place along a line, the first line that may interpolate there. */
  private readonly trustedFrom: Int32Array;

  /** `length` is the number of points in a line, and `tolerances` has one for each of the function's values. */
  constructor(
    private readonly length: number,
    private readonly tolerances: Vector,
  ) {
    this.trustedFrom = new Int32Array(length).fill(STRIDE);
  }

  /** Fills in `values` for some cells in their order. `compute` writes those of one, and NaN where there are none. */
  fill(cells: Int32Array, count: number, values: Float64Array, compute: (i: number) => void): void {
    for (let from = 0, to = 1; from < count; from = to++) {
      while (to < count && cells[to] === cells[to - 1] + 1 && cells[to] % this.length !== 0) to++;
      const first = from + (++this.line % STRIDE);
      const knots = Math.floor((to - 1 - first) / STRIDE) + 1;
      const end = knots < KNOTS ? first : first + STRIDE * (knots - 1);
      const isBetween = (i: number): boolean => i > first && i < end && (i - first) % STRIDE !== 0;
      for (let i = from; i < to; i++) if (!isBetween(i)) compute(i);
      for (let i = first; i < end; i++) {
        if (!isBetween(i)) continue;
        const place = cells[i] % this.length;
        const start = first + STRIDE * Math.max(0, Math.min(knots - KNOTS, Math.floor((i - first) / STRIDE) - 2));
        // Its neighbours are marked too, since the roughness may be at a knot.
        if (!this.interpolate(values, start, i)) this.trustedFrom.fill(this.line + STRIDE + 1, place - 1, place + 2);
        if (this.line < this.trustedFrom[place]) compute(i);
      }
    }
  }

  /** Returns whether the two rules agree. */
  private interpolate(values: Float64Array, start: number, i: number): boolean {
    const { tolerances } = this;
    const size = tolerances.length;
    const { quintic, excess } = RULES[i - start];
    for (let k = 0; k < size; k++) {
      let value = 0;
      let difference = 0;
      for (let j = 0, at = start * size + k; j < KNOTS; j++, at += STRIDE * size) {
        value += quintic[j] * values[at];
        difference += excess[j] * values[at];
      }
      if (!(Math.abs(difference) <= tolerances[k])) return false;
      values[i * size + k] = value;
    }
    return true;
  }
}
