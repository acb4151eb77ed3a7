import { CheckpointError, checksum, decodeCheckpoint, encodeCheckpoint, type Header } from '../codecs/checkpoint.js';
import { CloudDensity } from '../density/cloud-density.js';
import { GridDensity } from '../density/grid-density.js';
import type { Vector } from '../math/matrix.js';
import { timeOf } from './clock.js';
import type { FilterEvent, SensorEvent } from './event.js';
import type { FilterState, Setup } from './state.js';
import type { Timeline } from './timeline.js';

/** How a filter's state is restored and saved. `checkpointFile` in `densityflow/io` makes one. */
export interface Checkpoints {
  /** A checkpoint to go on from. If the input then starts again from its beginning, what was already taken is passed over. */
  readonly saved?: Uint8Array;
  /** Called after each event's estimates are out. `take` gives the state as of that moment, whenever it is called. */
  offer?(take: () => Uint8Array): void;
  /** @internal The input is known to go on where it left off. */
  readonly continues?: boolean;
}

/** What the stages compute, as names and as numbers from fixed probes. */
export interface ModelSignature {
  readonly names: readonly string[];
  readonly numbers: Vector;
}

export function signatureOf(setup: Setup, model: ModelSignature = { names: [], numbers: [] }): Header['signature'] {
  const { space, given, inputs } = setup;
  const { mean, covariance } = given.prior.outline(64).footprint;
  return {
    names: [
      given.samples ? 'samples' : 'grid',
      ...space.states.map((name, k) => `${name} ${String(space.periods[k] ?? '')}`.trim()),
      ...Object.keys(inputs),
      ...model.names,
    ],
    prior: mean.flatMap((value, k) => [value, Math.sqrt(covariance[k][k])]),
    model: [...model.numbers],
  };
}

/** Numbers are compared within a tolerance, so that a later release's rounding does not make the problem another. */
function checkSignature(saved: Header['signature'], own: Header['signature'], withPrior: boolean): void {
  const refuse = (what: string): never => {
    throw new CheckpointError(
      `The checkpoint is from a different problem: ${what}. Run that problem, or name another file.`,
    );
  };
  if (String(saved.names) !== String(own.names))
    refuse(`it has ${saved.names.join(', ')}, and this one has ${own.names.join(', ')}`);
  if (
    withPrior &&
    own.prior.some((value, i) => Math.abs(value - saved.prior[i]) > 0.02 * own.prior[i | 1] + 1e-9 * Math.abs(value))
  )
    refuse('its prior differs');
  const differs = (value: number, i: number): boolean =>
    !(Math.abs(value - saved.model[i]) <= 1e-6 * Math.abs(value) + 1e-14);
  if (own.model.length !== saved.model.length || own.model.some(differs)) refuse('its dynamics or its sensors differ');
}

/** Counts the events that a filter has taken, and knows them again when the same input starts over. */
export class Tally {
  taken: Header['taken'] = { count: 0, first: 0, all: 0, latest: -Number.MAX_VALUE };

  /** `earlier` is what a checkpoint had taken, while the input may still be a repeat of it. */
  constructor(private earlier?: Header['taken']) {}

  get isRepeating(): boolean {
    return this.earlier !== undefined && this.taken.count > 0;
  }

  /** Counts an event. False if it was taken before the checkpoint. */
  isNew(event: FilterEvent): boolean {
    const text = JSON.stringify({ ...event, source: undefined });
    if (
      this.earlier &&
      (this.taken.count === 0 ? checksum(text) !== this.earlier.first : timeOf(event) > this.earlier.latest)
    )
      [this.taken, this.earlier] = [this.earlier, undefined];
    const { count, first, all, latest } = this.taken;
    this.taken = {
      count: count + 1,
      first: count === 0 ? checksum(text) : first,
      all: checksum(text, all),
      latest: timeOf(event) > latest ? event.t : latest,
    };
    const { earlier } = this;
    if (earlier?.count === this.taken.count) {
      if (earlier.all !== this.taken.all)
        throw new CheckpointError(
          `The input begins as it did before the checkpoint, but differs within its first ${earlier.count} events.`,
        );
      this.earlier = undefined;
    }
    return earlier === undefined;
  }
}

/** The oldest state of the history is stored with the events since, which is one density in place of dozens. */
export function snapshot(
  { entries, state, behind }: Timeline,
  signature: Header['signature'],
  taken: Header['taken'],
): () => Uint8Array {
  const { density, ...rest } = entries[0]?.before ?? state;
  const header = { signature, ...rest, behind, taken, events: entries.map(({ event }) => event) };
  return () =>
    density.kind === 'grid'
      ? encodeCheckpoint({ ...header, lattice: density.lattice }, [density.masses.data])
      : encodeCheckpoint(header, [
          density.positions,
          density.masses,
          ...(density.logDensities ? [density.logDensities] : []),
        ]);
}

export interface Restored extends Pick<Header, 'behind' | 'taken'> {
  readonly state: FilterState;
  readonly events: readonly SensorEvent[];
}

export function restore(checkpoints: Checkpoints, setup: Setup, signature: Header['signature']): Restored | undefined {
  const { saved, continues } = checkpoints;
  if (!saved) return undefined;
  const { header, arrays } = decodeCheckpoint(saved);
  checkSignature(header.signature, signature, !continues);
  const { lattice, inputs, applied, misses, time, behind, taken } = header;
  const density = lattice
    ? new GridDensity(setup.space, {
        lattice: JSON.stringify(lattice) === JSON.stringify(setup.grid.fixed) ? (setup.grid.fixed ?? lattice) : lattice,
        masses: arrays[0],
      })
    : new CloudDensity(setup.space, { positions: arrays[0], masses: arrays[1], logDensities: arrays[2] });
  return { state: { density, inputs, applied, misses, time }, events: header.events as SensorEvent[], behind, taken };
}
