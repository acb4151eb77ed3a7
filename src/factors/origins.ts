/** The dynamics and the time span of each of many transitions, packed into one array. Their factors can be made again from these. */
import type { Span } from '../events/event.js';
import type { NonlinearDynamics, Stepping } from '../models/dynamics/dynamics.js';

/** `steps` is set for a segment of a drift, and is what its integration took. */
export type Origin =
  | { readonly dynamics: Stepping<string>; readonly span: Span; readonly steps?: undefined }
  | { readonly dynamics: NonlinearDynamics; readonly span: Span; readonly steps: number };

/** Of an event, dynamics read only its name and its values for the inputs. */
export class Origins implements Iterable<Origin> {
  readonly length: number;
  private readonly dynamics: readonly Origin['dynamics'][];
  private readonly sensors: readonly string[];
  private readonly fields: readonly string[];
  /** For each: `start`, `from`, `to`, `since` and `steps`; then for each input its held value and the event's. NaN where there is none. */
  private readonly numbers: Float64Array;

  constructor(origins: readonly Origin[]) {
    this.length = origins.length;
    this.dynamics = origins.map(({ dynamics }) => dynamics);
    this.sensors = origins.map(({ span }) => span.event.sensor ?? '');
    this.fields = Object.keys(origins.at(0)?.span.inputs ?? {});
    this.numbers = Float64Array.from(
      origins.flatMap(({ span: { start, from, to, since = NaN, inputs, event }, steps = NaN }) => [
        ...[start, from, to, since, steps],
        ...this.fields.flatMap((field) => {
          const value: unknown = Reflect.get(event, field);
          return [inputs[field], typeof value === 'number' ? value : NaN];
        }),
      ]),
    );
  }

  *[Symbol.iterator](): Generator<Origin, undefined> {
    const { numbers, fields } = this;
    const given = (value: number): number | undefined => (Number.isNaN(value) ? undefined : value);
    for (let i = 0, at = 0; i < this.length; i++) {
      const [start, from, to, since, steps] = numbers.subarray(at, (at += 5));
      const inputs: Record<string, number> = {};
      const values: Record<string, number | undefined> = {};
      for (const field of fields) {
        inputs[field] = numbers[at++];
        values[field] = given(numbers[at++]);
      }
      const span = {
        start,
        from,
        to,
        since: given(since),
        inputs,
        event: { ...values, t: to, sensor: this.sensors[i] },
      };
      yield { dynamics: this.dynamics[i], span, steps: given(steps) } as Origin;
    }
  }
}
