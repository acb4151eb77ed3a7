import type { Indexing } from '../math/indexing.js';

/** The lattice points that one Gaussian reaches. It is padded in front to three axes. */
export class Reach {
  /** The Gaussian's centre in cells, and the lower root of its covariance, row by row. */
  readonly centre = new Float64Array(3);
  readonly root = Float64Array.of(1, 0, 0, 0, 1, 0, 0, 0, 1);
  count = 0;
  cells = new Int32Array(0);
  /** The mass that each point gets, and its three coordinates in the Gaussian's own deviations. */
  weights = new Float64Array(0);
  first = new Float64Array(0);
  second = new Float64Array(0);
  third = new Float64Array(0);
  private readonly shape: Int32Array;
  /** The index range along each axis: a cyclic one is gone round, a few times at most. */
  private readonly low: Int32Array;
  private readonly high: Int32Array;

  constructor({ shape, cyclic }: Indexing) {
    const padding = 3 - shape.length;
    this.shape = Int32Array.from([1, 1, ...shape].slice(-3));
    this.low = this.shape.map((size, k) => (cyclic?.[k - padding] ? -8 * size : 0));
    this.high = this.shape.map((size, k) => size - 1 - this.low[k]);
  }

  /** Lists the points where e^logPeak times the Gaussian's shape is within `room` of that peak. */
  list(logPeak: number, room: number): void {
    const { centre, root, shape, low, high } = this;
    const step = 1 / root[8],
      decay = Math.exp(-step * step),
      radius = Math.sqrt(2 * room) * root[0];
    let count = 0;
    for (let i = Math.max(low[0], Math.ceil(centre[0] - radius)) | 0; i <= high[0] && i <= centre[0] + radius; i++) {
      const u = (i - centre[0]) / root[0],
        middle = centre[1] + root[3] * u,
        reach = Math.sqrt(Math.max(2 * room - u * u, 0)) * root[4];
      for (let j = Math.max(low[1], Math.ceil(middle - reach)) | 0; j <= high[1] && j <= middle + reach; j++) {
        const v = (j - middle) / root[4],
          along = centre[2] + root[6] * u + root[7] * v,
          half = Math.sqrt(Math.max(2 * room - u * u - v * v, 0)) * root[8];
        const from = Math.max(low[2], Math.ceil(along - half)) | 0,
          to = Math.max(low[2] - 1, Math.min(high[2], Math.floor(along + half))) | 0;
        if (to < from || along - half > high[2]) continue;
        if (count + to - from >= this.cells.length) this.grow(2 * (count + to - from) + 64);
        const { cells, weights, first, second, third } = this;
        const line = (((i - low[0]) % shape[0]) * shape[1] + ((j - low[1]) % shape[1])) * shape[2];
        let w = (from - along) * step,
          weight = Math.exp(logPeak - (u * u + v * v + w * w) / 2),
          ratio = Math.exp(-step * (w + step / 2));
        for (let k = (from - low[2]) % shape[2], end = count + to - from; count <= end; count++) {
          cells[count] = line + k;
          weights[count] = weight;
          first[count] = u;
          second[count] = v;
          third[count] = w;
          weight *= ratio;
          ratio *= decay;
          w += step;
          if (++k === shape[2]) k = 0;
        }
      }
    }
    this.count = count;
  }

  private grow(length: number): void {
    for (const name of ['weights', 'first', 'second', 'third'] as const) {
      const longer = new Float64Array(length);
      longer.set(this[name]);
      this[name] = longer;
    }
    const cells = new Int32Array(length);
    cells.set(this.cells);
    this.cells = cells;
  }
}
