import { type OperatorFunction, Subject, Subscription } from 'rxjs';
import { markVetted } from '../../src/events/clock.js';
import type { FilterEvent, SensorEvent, Tick } from '../../src/events/event.js';
import type { Estimate, Rejection } from '../../src/filter/estimate.js';
import type { AnyDensity, Density } from '../../src/filter/forms.js';
import { messageOf } from '../../src/support/messages.js';

/** An estimate of one track among many. The key is absent only from the rejection of an event that has none. */
export type KeyedEstimate<D extends AnyDensity = Density> = Estimate<D> & { readonly key?: string };

/** Makes the pipeline for a track from its first event. */
export type TrackFactory<D extends AnyDensity = Density> = (
  first: SensorEvent,
) => OperatorFunction<FilterEvent, Estimate<D>>;

export const refusalOf = (
  event: SensorEvent,
  key: string | undefined,
  reason: string,
): Rejection & { readonly key?: string } => ({
  t: Number.isFinite((event as SensorEvent | null)?.t) ? event.t : 0,
  kind: 'rejected',
  sensor: (event as SensorEvent | null)?.sensor,
  reason,
  event,
  key,
});

/** The running pipelines of a fleet. One that fails is reported and forgotten, so its key starts afresh. */
export class Tracks<D extends AnyDensity = AnyDensity> {
  readonly subscription = new Subscription();
  private readonly live = new Map<string, { input: Subject<FilterEvent>; latest: SensorEvent }>();
  private running = 0;
  private onEnd?: () => void;

  constructor(
    private readonly create: TrackFactory<D>,
    private readonly emit: (estimate: KeyedEstimate<D>) => void,
  ) {}

  send(key: string, event: SensorEvent): void {
    const track = this.live.get(key) ?? this.open(key, event);
    track.latest = event;
    // The fleet's clock is watched as a whole; a single track may well fall silent for long.
    track.input.next(markVetted(event));
  }

  has(key: string): boolean {
    return this.live.has(key);
  }

  tick(tick: Tick): void {
    for (const { input } of this.live.values()) input.next(markVetted(tick));
  }

  retire(key: string): void {
    const track = this.live.get(key);
    this.live.delete(key);
    track?.input.complete();
  }

  /** Ends all tracks, and calls back when the last has finished its work. */
  end(onEnd: () => void): void {
    for (const key of this.live.keys()) this.retire(key);
    if (this.running === 0) onEnd();
    else this.onEnd = onEnd;
  }

  private open(key: string, first: SensorEvent): { input: Subject<FilterEvent>; latest: SensorEvent } {
    const track = { input: new Subject<FilterEvent>(), latest: first };
    const finish = (): void => {
      if (this.live.get(key) === track) this.live.delete(key);
      if (--this.running === 0) this.onEnd?.();
    };
    const fail = (error: unknown): void => {
      this.emit(refusalOf(track.latest, key, `the track failed and starts afresh: ${messageOf(error)}`));
      finish();
    };
    this.live.set(key, track);
    this.running++;
    try {
      this.subscription.add(
        track.input
          .pipe(this.create(first))
          .subscribe({ next: (estimate) => this.emit({ ...estimate, key }), error: fail, complete: finish }),
      );
    } catch (error) {
      fail(error);
    }
    return track;
  }
}

/** Where the tracks of a fleet run. */
export type TrackHost = Pick<Tracks, 'send' | 'tick' | 'retire' | 'end' | 'subscription'>;
