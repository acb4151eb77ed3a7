import {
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
  type Observable,
  of,
  Subject,
  take,
  tap,
} from 'rxjs';
import { type FilterEvent, isTick } from '../../src/events/event.js';
import type { Marks, Step } from '../../src/filter/step.js';
import type { Timeline } from '../../src/filter/timeline.js';
import type { Checkpoints, Restored } from '../../src/formats/checkpoint.js';
import type { Tally } from '../../src/formats/tally.js';
import { Backlog, type QueueOptions } from './backlog.js';
import { serial } from './serial.js';
import type { Stage } from './stage.js';

/** What one subscription to `bayesFilter` works with. */
export interface Recursion {
  readonly timeline: Timeline;
  readonly predict: Stage;
  readonly update: Stage;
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

export function recurse(
  events: Observable<FilterEvent>,
  { timeline, predict, update, queue, canRecover, saving }: Recursion,
): Observable<Step> {
  const overflow = new Subject<Step>();
  const backlog = new Backlog(queue, (event) =>
    overflow.next({
      ...timeline.begin(event),
      rejection: `the filter is overloaded, and its queue of ${queue.limit} is full`,
    }),
  );

  const runStages = (step: Step): Observable<Step> => {
    if (step.rejection !== undefined) return of(step);
    if (isTick(step.event)) return of(step).pipe(predict, take(1));
    return of(step).pipe(
      predict,
      step.setting.isInput ? identity : update,
      take(1),
      defaultIfEmpty({ ...step, rejection: 'a stage skipped it' }),
    );
  };
  const apply = (event: FilterEvent, marks?: Marks): Observable<Step> =>
    runStages(timeline.begin(event)).pipe(
      map((step) => timeline.end(marks ? { ...step, marks: { ...step.marks, ...marks } } : step)),
    );

  const place = (event: FilterEvent): Observable<Step> => {
    const latest = timeline.state;
    const undone = timeline.rewindFor(event);
    if (undone.length === 0) return apply(event);
    const redo = defer(() => {
      if (canRecover || timeline.state.applied > undone[0].before.applied)
        return from(undone).pipe(serial((entry) => apply(entry.event, { corrected: true })));
      timeline.restore(undone, latest);
      return EMPTY;
    });
    return concat(apply(event, { late: true }), redo);
  };

  const work = (event: FilterEvent): Observable<Step> => {
    if (!saving) return place(event);
    if (isTick(event)) return saving.tally.isRepeating ? EMPTY : place(event);
    return saving.tally.isNew(event)
      ? place(event).pipe(tap({ complete: () => saving.checkpoints.offer?.(saving.snapshot()) }))
      : EMPTY;
  };

  // A checkpoint's history is built up again in silence, ahead of the first event.
  let restored = saving?.restored;
  const workRestored = (event: FilterEvent): Observable<Step> => {
    if (!restored) return work(event);
    const { events: past, behind } = restored;
    restored = undefined;
    const rebuilt = from(past).pipe(
      serial((old) => apply(old)),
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
