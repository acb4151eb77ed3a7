import type { FilterEvent } from './event.js';

/** What has been found out about events' times. It is kept beside the events, which stay plain data. */

const marking = (): [<T extends FilterEvent>(event: T) => T, (event: FilterEvent) => boolean] => {
  const marked = new WeakSet<FilterEvent>();
  return [(event) => (marked.add(event), event), (event) => marked.has(event)];
};
const [vetted, reset, outOfStep, interpolated, afterPause] = [marking(), marking(), marking(), marking(), marking()];

/** The time has been judged already, so later operators do not judge it again by their own default. */
export const markVetted = vetted[0];
export const isVetted = vetted[1];

/** The clock was set back, by more than the longest believable gap, just before this event. */
export const markClockReset = reset[0];
export const hasClockReset = reset[1];

/** The time is good on its key's own clock, which is far from the fleet's. */
export const markOutOfStep = outOfStep[0];
export const isOutOfStep = outOfStep[1];

/** The tick was made from the time of the event after it, and so is no evidence that time has passed. */
export const markInterpolated = interpolated[0];
export const isInterpolated = interpolated[1];

/** The event is the last of a file that is in order, so a pause before it needs no witness. */
export const markAfterPause = afterPause[0];
export const isAfterPause = afterPause[1];
