import type { StructuralOptions } from '../models/dynamics/series.js';

/** Readings in order of time. */
export interface Series {
  readonly times: readonly number[];
  /** NaN for a gap, where a function allows those. */
  readonly values: readonly number[];
  /** Each reading's error, as a multiple of the model's. */
  readonly noises?: readonly number[];
}

export interface Season {
  readonly period: number;
  /** The multiples of its frequency that it has. */
  readonly harmonics: readonly number[];
  /** The variance that each of its first harmonics gains in a second. */
  readonly diffusion: number;
}

/** The broad shape of a season changes more than its fine detail: beyond this harmonic, each wanders less by the square of its frequency. */
export const BROAD = 6;

export const diffusionsOf = ({ harmonics, diffusion }: Season): number[] =>
  harmonics.map((j) => diffusion * Math.min(1, (BROAD / j) ** 2));

/** A structural model of a series, with the noise of its readings. */
export interface SeriesModel extends Omit<StructuralOptions, 'season' | 'seasons'> {
  readonly seasons: readonly Season[];
  /** A standard deviation. */
  readonly noise: number;
  /** The transient is an error of the sensor that drifts, and no part of the series. */
  readonly hasDriftingError?: boolean;
  /** Set if the model is of log(value + this). */
  readonly logOffset?: number;
  /** The standard deviations of the prior, around the first reading. */
  readonly prior: { readonly level: number; readonly slope: number; readonly season: number };
}

export const harmonicsOf = (seasons: readonly Pick<Season, 'harmonics'>[]): number =>
  seasons.reduce((count, { harmonics }) => count + harmonics.length, 0);

/** For each state, in the order of `structural`. */
export const priorDeviations = ({ prior, slope, transient, seasons }: SeriesModel): number[] => [
  prior.level,
  ...(slope === undefined ? [] : [prior.slope]),
  ...(transient ? [Math.sqrt(transient.variance)] : []),
  ...Array<number>(2 * harmonicsOf(seasons)).fill(prior.season),
];

export const stateNamesOf = (name: string, { slope, transient, seasons, logOffset }: SeriesModel): string[] => [
  logOffset === undefined ? name : `${name}Log`,
  ...(slope === undefined ? [] : [`${name}Slope`]),
  ...(transient ? [`${name}Transient`] : []),
  ...Array.from({ length: 2 * harmonicsOf(seasons) }, (_, k) => `${name}Season${k + 1}`),
];

/** A value on the scale of a model. */
export const transformed = ({ logOffset }: Pick<SeriesModel, 'logOffset'>, value: number): number =>
  logOffset === undefined ? value : Math.log(value + logOffset);

export const untransformed = ({ logOffset }: Pick<SeriesModel, 'logOffset'>, value: number): number =>
  logOffset === undefined ? value : Math.exp(value) - logOffset;
