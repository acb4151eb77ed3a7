/** Chooses a structural model for some series, and fits it, by likelihood. */
import { standardDeviation } from 'simple-statistics';
import { range, sum, type Vector } from '../math/matrix.js';
import { maximize } from '../math/maximize.js';
import type { Interval } from '../support/arguments.js';
import { likelihoodOf } from './likelihood.js';
import type { Series, SeriesModel } from './model.js';
import { resolutionOf, robustDeviation, spacingOf, steps } from './scales.js';
import { Spectrum } from './spectrum.js';

/** The fit takes the latest so many readings. More would change it little, and keep the user waiting. */
const MOST_READINGS = 6000;
/** What a further part of the model must gain in log-likelihood, beyond what its wide prior costs. */
const MARGIN = 1;
const MOST_HARMONICS = 6;
/** Noise has this much power at a given frequency once in 150 times. */
const NOTABLE_POWER = 5;
const CALENDAR = [86_400, 7 * 86_400, 365.25 * 86_400];

interface Structure {
  readonly hasSlope: boolean;
  readonly season?: { readonly period: number; readonly harmonics: number };
}

interface Fitted extends Structure {
  readonly model: SeriesModel;
  readonly logLikelihood: number;
  /** By name: the standard deviation of the noise, and of what each part wanders in one spacing. */
  readonly deviations: Readonly<Record<string, number>>;
}

interface Scales {
  readonly spacing: number;
  /** Of the change from one reading to the next, and of all readings. */
  readonly step: number;
  readonly spread: number;
  readonly leastNoise: number;
}

function scalesOf(all: readonly Series[]): Scales {
  const moves = all.flatMap(({ values }) => steps(values));
  const resolution = resolutionOf(all.flatMap(({ values }) => values));
  const spread = Math.max(...all.map(({ values }) => standardDeviation([...values])));
  const step = Math.max(robustDeviation(moves), resolution) || spread || 1e-6 * Math.abs(all[0].values[0]) || 1e-6;
  // Rounding is noise that the readings surely have.
  return {
    spacing: spacingOf(all),
    step,
    spread: Math.max(spread, step),
    leastNoise: Math.max(resolution / Math.sqrt(12), 1e-3 * step),
  };
}

async function fitStructure(
  all: readonly Series[],
  scales: Scales,
  structure: Structure,
  near?: Fitted,
): Promise<Fitted> {
  const { spacing, step, spread, leastNoise } = scales;
  const { hasSlope, season } = structure;
  const limits: Record<string, Interval> = {
    noise: [leastNoise, 3 * spread],
    level: [1e-4 * step, 3 * spread],
    ...(hasSlope && { slope: [1e-7 * step, 3 * spread] }),
    ...(season && { season: [1e-4 * step, spread] }),
  };
  const names = Object.keys(limits);
  const deviationsAt = (point: Vector): Record<string, number> =>
    Object.fromEntries(
      names.map((name, k) => [name, limits[name][0] * (limits[name][1] / limits[name][0]) ** point[k]]),
    );
  const pointOf = (deviations: Record<string, number>): Vector =>
    names.map((name) =>
      Math.max(
        0,
        Math.min(1, Math.log(deviations[name] / limits[name][0]) / Math.log(limits[name][1] / limits[name][0])),
      ),
    );
  const modelOf = (deviations: Record<string, number>): SeriesModel => ({
    noise: deviations.noise,
    level: deviations.level ** 2 / spacing,
    slope: hasSlope ? deviations.slope ** 2 / spacing ** 3 : undefined,
    season: season && { ...season, diffusion: deviations.season ** 2 / spacing },
    prior: { level: 10 * spread, slope: (2 * step) / spacing, season: spread },
  });
  const likelihoods = all.map((series) => likelihoodOf(series, season && { ...season, diffusion: 0 }));
  const valueAt = (point: Vector): number => sum(likelihoods.map((own) => own(modelOf(deviationsAt(point)))));
  // The level or the slope may carry the changes, and the noise may be much or little of a step. Each can be a local maximum.
  const starts = [0.6, 0.1].flatMap((noise) =>
    [
      [0.5, 1e-3],
      [0.1, 1e-3],
      [0.02, 1e-4],
      [0.01, 0.01],
      [0.01, 0.2],
    ].map(([level, slope]) =>
      pointOf({ noise: noise * step, level: level * step, slope: slope * step, season: 0.005 * step }),
    ),
  );
  if (near) starts.push(pointOf({ slope: 1e-4 * step, season: 0.005 * step, ...near.deviations }));
  const [{ start }] = starts.map((own) => ({ start: own, value: valueAt(own) })).sort((a, b) => b.value - a.value);
  const { point, value } = await maximize((own) => Promise.resolve(valueAt(own)), start, 0.02);
  return { ...structure, model: modelOf(deviationsAt(point)), logLikelihood: value, deviations: deviationsAt(point) };
}

/** Of what a model leaves unexplained. */
function spectrumUnder(series: Series, { model }: Fitted, spacing: number): Spectrum {
  const scores: number[] = [];
  likelihoodOf(series, model.season)(model, scores);
  return new Spectrum(series.times, scores, spacing);
}

/** The last harmonic that has power, or zero. */
const harmonicsIn = (spectrum: Spectrum, period: number): number =>
  range(MOST_HARMONICS).findLastIndex((j) => spectrum.at((j + 1) / period) > NOTABLE_POWER) + 1;

/** The calendar's periods that have power, and that of the highest peak with those that it may be a harmonic of. */
function periodsIn(spectrum: Spectrum, { times }: Series, spacing: number, isDated: boolean): number[] {
  const span = times[times.length - 1] - times[0];
  const calendar = CALENDAR.filter(
    (period) => isDated && span >= 1.9 * period && [1, 2].some((j) => spectrum.at(j / period) > NOTABLE_POWER),
  );
  const peak = spectrum.peak(3 / span);
  const isNear = (period: number, frequency: number): boolean => Math.abs(1 / period - frequency) < 0.3 / span;
  const found = [1, 2, 3].flatMap((j) => {
    const frequency = peak / j;
    if (!(spectrum.at(peak) > NOTABLE_POWER + Math.log(times.length) - 2) || frequency < 3 / span) return [];
    if (spectrum.at(frequency) < NOTABLE_POWER / 2 || calendar.some((period) => isNear(period, frequency))) return [];
    const whole = spacing * Math.round(1 / frequency / spacing);
    return isNear(whole, frequency) ? whole : 1 / frequency;
  });
  return [...calendar, ...found];
}

/** The latest readings of the longest series, and of as many others as there is room for. */
function sampleOf(all: readonly Series[]): Series[] {
  let room = MOST_READINGS;
  return all
    .toSorted((a, b) => b.times.length - a.times.length)
    .flatMap(({ times, values, noises }) => {
      const count = Math.min(times.length, room, Math.max(MOST_READINGS / all.length, 500));
      room -= count;
      return count < 1
        ? []
        : { times: times.slice(-count), values: values.slice(-count), noises: noises?.slice(-count) };
    });
}

/** A level, with a slope and a season if they pay. The series share the model. */
export async function selectModel(given: readonly Series[], isDated: boolean): Promise<SeriesModel> {
  const all = sampleOf(given);
  const scales = scalesOf(all);
  const better = (plain: Fitted, richer: Fitted): Fitted =>
    richer.logLikelihood > plain.logLikelihood + MARGIN ? richer : plain;
  const fitted = async (season?: Structure['season'], near?: Fitted): Promise<Fitted> => {
    const level = await fitStructure(all, scales, { hasSlope: false, season }, near);
    return better(level, await fitStructure(all, scales, { hasSlope: true, season }, level));
  };
  let best = await fitted();
  const spectrum = spectrumUnder(all[0], best, scales.spacing);
  for (const period of periodsIn(spectrum, all[0], scales.spacing, isDated)) {
    const harmonics = Math.max(1, harmonicsIn(spectrum, period));
    let seasonal = await fitted({ period, harmonics }, best);
    // Weak harmonics show only once the strong ones are explained.
    const more = harmonicsIn(spectrumUnder(all[0], seasonal, scales.spacing), period);
    if (more > harmonics)
      seasonal = better(
        seasonal,
        await fitStructure(all, scales, { ...seasonal, season: { period, harmonics: more } }, seasonal),
      );
    // A period that was searched for has had about as many chances as there are readings.
    const search = CALENDAR.includes(period) ? 0 : Math.log(all[0].times.length);
    best = better(best, { ...seasonal, logLikelihood: seasonal.logLikelihood - search });
  }
  return best.model;
}

/** A level and a slope, as the motion along one axis has. */
export async function fitMotion(given: readonly Series[]): Promise<SeriesModel> {
  const all = sampleOf(given);
  return (await fitStructure(all, scalesOf(all), { hasSlope: true })).model;
}
