/** What has been found out about events' times. */
import type { FilterEvent, SensorEvent } from './event.js';

/**
 * A finding that a later operator could not make by itself is a field of the event, so that it survives a copy, a clone and JSON. Such
 * findings are rare, and other events stay just as they were written.
 */
export const FINDING = '@clock';
type Finding = 'jumped' | 'reset' | 'own' | 'own, reset' | 'paused';

const findingOn = (event: FilterEvent): unknown => (event as SensorEvent | null)?.[FINDING];
const withFinding = <T extends FilterEvent>(event: T, finding: Finding): T =>
  Object.assign(event, { [FINDING]: finding });

/** These only spare later operators some work. */
const vetted = new WeakSet<FilterEvent>();
const interpolated = new WeakSet<FilterEvent>();

/** The time has been judged already, so later operators do not judge it again by their own default. */
export const markVetted = <T extends FilterEvent>(event: T): T => (vetted.add(event), event);
export function isVetted(event: FilterEvent): boolean {
  const finding = findingOn(event);
  return finding === 'jumped' || finding === 'reset' || vetted.has(event);
}

/** The time is further from the last than is believed by default, and is believed. */
export const markJump = <T extends FilterEvent>(event: T): T => withFinding(event, 'jumped');

/** The clock was set back, by more than the longest believable gap, just before this event. */
export const markClockReset = <T extends FilterEvent>(event: T): T => withFinding(event, 'reset');
export const hasClockReset = (event: FilterEvent): boolean =>
  findingOn(event) === 'reset' || findingOn(event) === 'own, reset';

/** The time is good on its key's own clock, which is far from the fleet's. */
export const markOutOfStep = <T extends FilterEvent>(event: T): T =>
  withFinding(event, hasClockReset(event) ? 'own, reset' : 'own');
export const isOutOfStep = (event: FilterEvent): boolean =>
  findingOn(event) === 'own' || findingOn(event) === 'own, reset';

/** The tick was made from the time of the event after it, and so is no evidence that time has passed. */
export const markInterpolated = <T extends FilterEvent>(tick: T): T => (interpolated.add(tick), tick);
export const isInterpolated = (tick: FilterEvent): boolean => interpolated.has(tick);

/** The event is the last of a file that is in order, so a pause before it needs no witness. */
export const markAfterPause = <T extends FilterEvent>(event: T): T => withFinding(event, 'paused');
export const isAfterPause = (event: FilterEvent): boolean => findingOn(event) === 'paused';
