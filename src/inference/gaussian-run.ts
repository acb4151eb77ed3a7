import type { StateMoments } from '../density/answers.js';
import type { SensorEvent } from '../events/event.js';
import type { GaussianDensity } from '../forms/gaussian/density.js';
import { fromStandard } from '../forms/gaussian/standard-backward.js';
import { backThrough } from '../kalman/backward.js';
import { type Flat, flatOf, rowsOf } from '../math/flat.js';
import type { AffineTransition } from '../math/linear-transition.js';
import { type Matrix, tabulate, type Vector } from '../math/matrix.js';
import type { Space } from '../models/state/space.js';

const BLOCK = 1024;

const isPlain = (value: unknown): boolean =>
  Array.isArray(value) ? value.every(isPlain) : value === null || typeof value === 'string' || Number.isFinite(value);

/** As text outside the heap, which the collector lets grow to several times what it holds; unless that would change them. */
const packed = (events: SensorEvent[]): SensorEvent[] | Uint8Array =>
  events.every((event) => Object.values(event).every(isPlain))
    ? new TextEncoder().encode(JSON.stringify(events))
    : events;

/** A stretch of Gaussian updates, packed for a filter that forgets too slowly to let them go: each is its event and a few numbers. */
export class GaussianRun {
  private count = 0;
  /** The events, a block at a time. */
  private readonly events: (SensorEvent[] | Uint8Array)[] = [];
  private open: SensorEvent[] = [];
  /** For each update, the rows of its kernel's matrix and covariance, the kernel's offset, its mean, and the rows of its root. */
  private readonly blocks: Float64Array[] = [];

  constructor(private readonly space: Space) {}

  /** `kernel` gives its standard coordinates from those of the next update. */
  push(event: SensorEvent, centre: Vector, root: Flat, { matrix, covariance, offset }: AffineTransition): void {
    this.write(this.count++, [...matrix, ...covariance, offset, centre, ...rowsOf(root, centre.length)]);
    if (this.open.push(event) === BLOCK) this.events.push(packed(this.open.splice(0)));
  }

  /** The smoothed densities in order, from the standard moments of the update after the last. It uses the run up. */
  *smoothed(later: StateMoments): Generator<[SensorEvent, GaussianDensity]> {
    const size = this.space.states.length;
    for (let i = this.count - 1, moments = later; i >= 0; i--) {
      const rows = this.read(i);
      moments = backThrough(moments, {
        matrix: rows.slice(0, size),
        covariance: rows.slice(size, 2 * size),
        offset: rows[2 * size],
      });
      this.write(i, [moments.mean, ...moments.covariance]);
    }
    let place = 0;
    for (const block of [...this.events, this.open]) {
      for (const event of Array.isArray(block)
        ? block
        : (JSON.parse(new TextDecoder().decode(block)) as SensorEvent[])) {
        const rows = this.read(place++);
        const moments = { mean: rows[0], covariance: rows.slice(1, size + 1) };
        yield [event, fromStandard(this.space, rows[2 * size + 1], flatOf(rows.slice(2 * size + 2)), moments)];
      }
    }
  }

  private locate(i: number): [block: Float64Array, first: number, size: number] {
    const size = this.space.states.length;
    const width = size * (3 * size + 2);
    return [(this.blocks[Math.floor(i / BLOCK)] ??= new Float64Array(BLOCK * width)), (i % BLOCK) * width, size];
  }

  private write(i: number, rows: Matrix): void {
    const [block, first, size] = this.locate(i);
    rows.forEach((row, r) => block.set(row, first + r * size));
  }

  private read(i: number): number[][] {
    const [block, first, size] = this.locate(i);
    return tabulate(3 * size + 2, (r) => tabulate(size, (k) => block[first + r * size + k]));
  }
}
