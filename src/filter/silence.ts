/** A map that steps on an input leaves the state at the time of that input's last event, however long ago that was. */
import type { ErrorSource } from '../density/health.js';
import type { Fields } from '../events/event.js';
import type { FilterState } from './entry.js';

/** The longest recent interval shrinks by this factor with each event, so that bursts count by the pauses between them. */
const FADING = 0.98;
/** An input is silent after so many of those intervals. */
const SILENT = 5;

export function gapsAfter({ inputGaps, inputTimes, time }: FilterState, input: string, t: number): Fields {
  const gap = t - (inputTimes[input] ?? time?.start ?? t);
  return { ...inputGaps, [input]: Math.max(gap, FADING * (inputGaps?.[input] ?? 0)) };
}

/** Nothing says how far the state has moved meanwhile, so it counts as a whole standard deviation. */
export function silenceAt({ inputGaps, inputTimes }: FilterState, t: number): ErrorSource | undefined {
  for (const input in inputGaps) {
    const since = inputTimes[input];
    if (inputGaps[input] > 0 && t - since > SILENT * inputGaps[input])
      return {
        size: 1,
        advice: `The estimate may be off: the state moves only on the input "${input}", which has been silent since t = ${since}. Check that input, or make its map divisible.`,
      };
  }
  return undefined;
}
