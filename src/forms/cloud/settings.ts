import { choice, finite, flag, options, whole, within } from '../../support/arguments.js';

export interface SampleOptions {
  /** Default 20,000. */
  readonly count?: number;
  /** Of all the filter's randomness. Default 0. */
  readonly seed?: number;
  /** How the first samples are drawn: from a low-discrepancy sequence (the default), or independently. */
  readonly spread?: 'even' | 'random';
  /** Apply a sharp sensor in steps, and move the samples towards it between them. Default false; `autoFilter` turns it on. */
  readonly tempered?: boolean;
}

export const sampleCount = (name: string, count = 20_000): number => within(name, whole(name, count, 2), 2, 2 ** 25);

/** {@link SampleOptions}, checked and with the defaults filled in. */
export function sampleSettings(samples: SampleOptions = {}): Required<SampleOptions> {
  options('samples', samples, ['count', 'seed', 'spread', 'tempered']);
  return {
    seed: finite('samples.seed', samples.seed ?? 0),
    count: sampleCount('samples.count', samples.count),
    spread: choice('samples.spread', samples.spread ?? 'even', ['even', 'random']),
    tempered: flag('samples.tempered', samples.tempered ?? false),
  };
}
