import { map, type Observable, of, take } from 'rxjs';
import { tickAt } from '../../src/events/event.js';
import type { AnyDensity } from '../../src/filter/forms.js';
import type { Step } from '../../src/filter/step.js';
import type { Stage } from './stage.js';

/** Runs a stage over part of a step's interval. The event belongs to the end, so only the last part sees it. */
export const runPart = <D extends AnyDensity>(
  step: Step<D>,
  stage: Stage<D>,
  from: number,
  to: number,
  isLast: boolean,
): Observable<Step<D>> =>
  of({ ...step, from, to, event: isLast ? step.event : tickAt(to) }).pipe(
    stage,
    take(1),
    map((result) => ({ ...result, from: step.from, to: step.to, event: step.event })),
  );
