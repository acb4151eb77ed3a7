import type { Observable } from 'rxjs';
import type { SmoothedTarget } from '../../src/targets/estimates.js';

/**
 * How `smooth` gets at a tracker's scans, of which many give no estimate. The function must be called while the estimate is being emitted.
 * Its result completes when the tracker's input does.
 */
export const scanFeeds = new WeakMap<
  object,
  (lag: number | undefined, ticks: boolean) => Observable<SmoothedTarget> | undefined
>();
