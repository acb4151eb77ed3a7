import { initialInputs, type Inputs, type Span } from '../../events/event.js';
import { driverOf, type Dynamics } from './dynamics.js';

/** A made-up span in which some dynamics take one step, to see what they are like. */
export function firstSpan(
  { start = 0, inputs = {} }: { readonly start?: number; readonly inputs?: Inputs },
  dynamics: Dynamics,
): Span {
  const to = start + (('every' in dynamics && dynamics.every) || 1);
  return { start, from: start, to, inputs: initialInputs(inputs), event: { t: to, sensor: driverOf(dynamics) ?? '' } };
}
