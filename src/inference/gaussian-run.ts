import type { StateMoments } from '../density/answers.js';
import type { SensorEvent } from '../events/event.js';
import type { Leg } from '../filter/step.js';
import { GaussianDensity } from '../gaussian/density.js';
import { covarianceRoot } from '../math/covariance.js';
import { type AffineTransition, chain } from '../math/linear-transition.js';
import { add, apply, identity, type Matrix, plus, sandwich, square, tabulate, zeros } from '../math/matrix.js';
import type { Space } from '../models/state/space.js';
import { kernelOver } from './backward.js';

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
  /** For each update, the rows of the matrix, the covariance and the offset of its state given the next one's. */
  private readonly blocks: Float64Array[] = [];

  constructor(private readonly space: Space) {}

  /** `legs` lead from its density to that of the next update. */
  push(event: SensorEvent, legs: readonly Leg[]): void {
    const size = this.space.states.length;
    const still = { matrix: identity(size), offset: zeros(size), covariance: square(size, () => 0) };
    const { matrix, covariance, offset } = legs.reduceRight<AffineTransition>(
      (later, leg) => chain(later, kernelOver(leg)),
      still,
    );
    this.write(this.count++, [...matrix, ...covariance, offset]);
    if (this.open.push(event) === BLOCK) this.events.push(packed(this.open.splice(0)));
  }

  /** The smoothed densities in order, from the moments of the update after the last. It uses the run up. */
  *smoothed(later: StateMoments): Generator<[SensorEvent, GaussianDensity]> {
    const size = this.space.states.length;
    for (let i = this.count - 1, { mean, covariance } = later; i >= 0; i--) {
      const rows = this.read(i);
      const matrix = rows.slice(0, size);
      [mean, covariance] = [
        plus(apply(matrix, mean), rows[2 * size]),
        add(sandwich(matrix, covariance), rows.slice(size)),
      ];
      this.write(i, [mean, ...covariance]);
    }
    let place = 0;
    for (const block of [...this.events, this.open]) {
      for (const event of Array.isArray(block)
        ? block
        : (JSON.parse(new TextDecoder().decode(block)) as SensorEvent[])) {
        const [mean, ...rest] = this.read(place++);
        yield [event, new GaussianDensity(this.space, mean, covarianceRoot(rest.slice(0, size)))];
      }
    }
  }

  private locate(i: number): [block: Float64Array, first: number, size: number] {
    const size = this.space.states.length;
    const width = size * (2 * size + 1);
    return [(this.blocks[Math.floor(i / BLOCK)] ??= new Float64Array(BLOCK * width)), (i % BLOCK) * width, size];
  }

  private write(i: number, rows: Matrix): void {
    const [block, first, size] = this.locate(i);
    rows.forEach((row, r) => block.set(row, first + r * size));
  }

  private read(i: number): number[][] {
    const [block, first, size] = this.locate(i);
    return tabulate(2 * size + 1, (r) => tabulate(size, (k) => block[first + r * size + k]));
  }
}
