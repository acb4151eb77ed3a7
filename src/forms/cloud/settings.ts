import { choice, finite, options, whole, within } from '../../support/arguments.js';

export interface SampleOptions {
  /** Default 20,000. */
  readonly count?: number;
  /** Of all the filter's randomness. Default 0. */
  readonly seed?: number;
  /** How the first samples are drawn: from a low-discrepancy sequence (the default), or independently. */
  readonly spread?: 'even' | 'random';
}

export const sampleCount = (name: string, count = 20_000): number => within(name, whole(name, count, 2), 2, 2 ** 25);

/** {@link SampleOptions}, checked and with the defaults filled in. */
export function sampleSettings(samples: SampleOptions = {}): Required<SampleOptions> {
  options('samples', samples, ['count', 'seed', 'spread']);
  return {
    seed: finite('samples.seed', samples.seed ?? 0),
    count: sampleCount('samples.count', samples.count),
    spread: choice('samples.spread', samples.spread ?? 'even', ['even', 'random']),
  };
}
