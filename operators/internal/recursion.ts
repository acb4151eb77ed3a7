import {
  catchError,
  concat,
  defaultIfEmpty,
  defer,
  EMPTY,
  filter,
  from,
  identity,
  ignoreElements,
  map,
  merge,
  mergeAll,
  mergeMap,
  type Observable,
  of,
  Subject,
  take,
  tap,
  toArray,
} from 'rxjs';
import { type FilterEvent, isTick } from '../../src/events/event.js';
import type { Revision } from '../../src/filter/glitches.js';
import type { AnyStep, Marks } from '../../src/filter/step.js';
import type { Timeline } from '../../src/filter/timeline.js';
import type { Checkpoints, Restored } from '../../src/formats/checkpoint.js';
import type { Tally } from '../../src/formats/tally.js';
import { Backlog, type QueueOptions } from './backlog.js';
import { serial } from './serial.js';
import type { AnyStage } from './stage.js';

/** What one subscription to `bayesFilter` works with. */
export interface Recursion {
  readonly timeline: Timeline;
  readonly predict: AnyStage;
  readonly update: AnyStage;
  readonly queue: Required<QueueOptions>;
  /** Whether a rejection can change what comes after it. */
  readonly canRecover: boolean;
  readonly saving?: {
    readonly tally: Tally;
    readonly restored?: Restored;
    readonly checkpoints: Checkpoints;
    snapshot(): () => Uint8Array;
  };
}

interface Applicable {
  readonly event: FilterEvent;
  readonly isBelieved?: boolean;
}

export function recurse(
  events: Observable<FilterEvent>,
  { timeline, predict, update, queue, canRecover, saving }: Recursion,
): Observable<AnyStep> {
  const overflow = new Subject<AnyStep>();
  const backlog = new Backlog(queue, (event) =>
    overflow.next({
      ...timeline.begin(event),
      rejection: `the filter is overloaded, and its queue of ${queue.limit} is full`,
    }),
  );

  const runStages = (step: AnyStep): Observable<AnyStep> => {
    if (step.rejection !== undefined) return of(step);
    if (isTick(step.event)) return of(step).pipe(predict, take(1));
    return of(step).pipe(
      predict,
      step.setting.isInput ? identity : update,
      take(1),
      defaultIfEmpty({ ...step, rejection: 'a stage skipped it' }),
    );
  };
  const apply = (line: Timeline, { event, isBelieved }: Applicable, marks?: Marks): Observable<AnyStep> =>
    runStages(line.begin(event, isBelieved)).pipe(
      map((step) => line.end(marks ? { ...step, marks: { ...step.marks, ...marks } } : step)),
    );

  /** The steps of a revision, if it turns out better and so is adopted. A model may well fail on a glitch. */
  const attempt = ({ first, entries, isBetter }: Revision): Observable<AnyStep[]> => {
    const fork = timeline.fork(first);
    return from(entries).pipe(
      serial((entry) => apply(fork, entry, entry === entries.at(-1) ? undefined : { corrected: true })),
      toArray(),
      catchError(() => EMPTY),
      filter(() => fork.entries.length === first + entries.length && isBetter(fork.entries.slice(first))),
      tap(() => timeline.adopt(fork)),
    );
  };
  const reconsider = (step: AnyStep): Observable<AnyStep> => {
    const revisions = timeline.entries.at(-1)?.event === step.event ? timeline.revisions() : [];
    if (revisions.length === 0) return of(step);
    return concat(...revisions.map((revision) => defer(() => attempt(revision))), of([step])).pipe(take(1), mergeAll());
  };

  const place = (event: FilterEvent): Observable<AnyStep> => {
    const latest = timeline.state;
    const undone = timeline.rewindFor(event);
    if (undone.length === 0) return apply(timeline, { event }).pipe(mergeMap(reconsider));
    const redo = defer(() => {
      if (canRecover || timeline.state.applied > undone[0].before.applied)
        return from(undone).pipe(serial((entry) => apply(timeline, entry, { corrected: true })));
      timeline.restore(undone, latest);
      return EMPTY;
    });
    return concat(apply(timeline, { event }, { late: true }), redo);
  };

  const finish = (): void => {
    timeline.forget();
    saving?.checkpoints.offer?.(saving.snapshot());
  };
  const work = (event: FilterEvent): Observable<AnyStep> => {
    if (isTick(event)) return saving?.tally.isRepeating ? EMPTY : place(event);
    return !saving || saving.tally.isNew(event) ? place(event).pipe(tap({ complete: finish })) : EMPTY;
  };

  // A checkpoint's history is built up again in silence, ahead of the first event.
  let restored = saving?.restored;
  const workRestored = (event: FilterEvent): Observable<AnyStep> => {
    if (!restored) return work(event);
    const { entries: past, behind } = restored;
    restored = undefined;
    const rebuilt = from(past).pipe(
      serial((old) => apply(timeline, old)),
      ignoreElements(),
      tap({ complete: () => (timeline.behind = behind) }),
    );
    return concat(
      rebuilt,
      defer(() => work(event)),
    );
  };

  return merge(
    overflow,
    events.pipe(
      serial(workRestored, () => backlog),
      tap({ complete: () => overflow.complete() }),
    ),
  ).pipe(
    // A tick from before the latest measurement has been overtaken by a better estimate.
    filter((step) => !(step.to < step.from && isTick(step.event))),
    map((step) =>
      backlog.dropped.ticks + backlog.dropped.events === 0
        ? step
        : { ...step, marks: { ...step.marks, dropped: { ...backlog.dropped } } },
    ),
  );
}
