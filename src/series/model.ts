import type { StructuralOptions } from '../models/dynamics/series.js';

/** Readings in order of time, with no gaps among them. */
export interface Series {
  readonly times: readonly number[];
  readonly values: readonly number[];
  /** Each reading's noise, as a multiple of the model's. */
  readonly noises?: readonly number[];
}

/** A structural model of a series, with the noise of its readings. */
export interface SeriesModel extends StructuralOptions {
  readonly season?: Required<NonNullable<StructuralOptions['season']>>;
  /** A standard deviation. */
  readonly noise: number;
  /** The standard deviations of the prior, around the first reading. */
  readonly prior: { readonly level: number; readonly slope: number; readonly season: number };
}

/** For each state, in the order of `structural`. */
export const priorDeviations = ({ prior, slope, season }: SeriesModel): number[] => [
  prior.level,
  ...(slope === undefined ? [] : [prior.slope]),
  ...Array<number>(2 * (season?.harmonics ?? 0)).fill(prior.season),
];

export const stateNamesOf = (name: string, { slope, season }: SeriesModel): string[] => [
  name,
  ...(slope === undefined ? [] : [`${name}Slope`]),
  ...Array.from({ length: 2 * (season?.harmonics ?? 0) }, (_, k) => `${name}Season${k + 1}`),
];
