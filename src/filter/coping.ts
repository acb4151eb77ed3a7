import type { SensorEvent } from '../events/event.js';
import type { Density } from '../forms/continuous/density.js';
import type { AnyDensity } from '../forms/forms.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { whole, within } from '../support/arguments.js';

/** How a filter copes with events that are late or do not fit. */
export interface CopingOptions<D extends AnyDensity = Density> {
  /** How many events are kept so that a late one can be put in its place. Default 32; fewer if they would take over 64 MiB. */
  readonly history?: number;
  /** So are all events of the latest so many seconds, within the same memory. Default 5, unless `history` is given. */
  readonly historySeconds?: number;
  /** After so many measurements in a row that do not fit, or that are too old, estimates are marked `lost`. Default 5. */
  readonly lostAfter?: number;
  /**
   * What to start again from once lost: a distribution, a function that makes one, or `true` for a Gaussian around the
   * last posterior that is ten times wider with each further miss. With it, a measurement that was applied, but was over five
   * standard deviations out, counts as one that does not fit. Default: go on rejecting.
   */
  readonly recover?: boolean | Distribution | ((last: D, event: SensorEvent) => Distribution);
}

/** {@link CopingOptions}, checked and with the defaults filled in. */
export interface Coping extends Pick<CopingOptions<AnyDensity>, 'recover'> {
  readonly history: number;
  readonly historySeconds: number;
  readonly lostAfter: number;
  readonly reconsider?: boolean;
  readonly believesAll?: boolean;
}

export const checkCoping = ({
  history,
  historySeconds = history === undefined ? 5 : 0,
  lostAfter = 5,
  recover,
  reconsider,
  believesAll,
}: Partial<Coping>): Coping => ({
  history: whole('history', history ?? 32, 0),
  historySeconds: within('historySeconds', historySeconds, 0, Number.MAX_VALUE),
  lostAfter: whole('lostAfter', lostAfter, 1),
  recover,
  reconsider,
  believesAll,
});
