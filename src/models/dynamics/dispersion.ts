/** The noise of dx = f dt + G(x) dw by itself, in Itô's sense. */
import type { Fields, Span } from '../../events/event.js';
import { noiseColumns } from '../../math/covariance.js';
import { type Flat, flatOf, timesTransposed, transposeFlat } from '../../math/flat.js';
import { identity, type Vector, zeros } from '../../math/matrix.js';
import { mapOne } from '../../math/point-map.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { memoize } from '../../support/memoize.js';
import { normal } from '../distributions/gaussian.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import { modelFunction, perPoint, type StateFunction, type StateVector } from '../state/state-function.js';
import { type Context, type StochasticMap, varying, type Varying } from './dynamics.js';
import { whiteNoise } from './noise.js';
import { stochasticMove } from './stochastic-map.js';

/** The noise of one span. B = G √(∫Q dt) has a row for each state, and a column for each of `rank` standard increments. */
export interface Dispersion {
  readonly rank: number;
  /** B at a state. */
  at(state: Vector): Flat;
}

/** B at a state, and how it changes along its own columns. */
export interface Expanded {
  readonly value: Flat;
  /** For each column, half the difference of B across it. */
  readonly slopes: readonly Flat[];
  /** The sum of the second differences. */
  readonly curvature: Flat;
}

/** Where G has no value on one side, as for a square root near zero, it is taken to be constant along that column. */
export function expandAt({ rank, at }: Dispersion, state: Vector): Expanded {
  const value = at(state);
  const curvature = zeros(value.length);
  const slopes: Flat[] = [];
  for (let j = 0; j < rank; j++) {
    const beside = (side: number): Flat => at(state.map((own, k) => own + side * value[k * rank + j]));
    const [ahead, behind] = unless(hasNoValue, () => [beside(1), beside(-1)]) ?? [value, value];
    slopes.push(ahead.map((own, i) => (own - behind[i]) / 2));
    for (let i = 0; i < value.length; i++) curvature[i] += ahead[i] + behind[i] - 2 * value[i];
  }
  return { value, slopes, curvature };
}

/**
 * x' = x + Σₖ (Bₖ + ¼ Σⱼ ∂ⱼ²Bₖ) uₖ + ½ Σⱼₖ ∂ⱼBₖ (uⱼuₖ - δⱼₖ), where ∂ⱼ is along column j. This is Platen's explicit scheme of weak
 * order two (Kloeden and Platen, 1992, §15.1), without the Lévy areas, which vanish for one noise and wherever the columns commute.
 */
function advance({ value, slopes, curvature }: Expanded, state: Vector, u: Float64Array, out: Float64Array): void {
  const rank = slopes.length;
  for (let i = 0, at = 0; i < state.length; i++) {
    let next = state[i];
    for (let k = 0; k < rank; k++, at++) {
      next += (value[at] + curvature[at] / 4) * u[k] - slopes[k][at] / 2;
      for (let j = 0; j < rank; j++) next += (slopes[j][at] * u[j] * u[k]) / 2;
    }
    out[i] = next;
  }
}

/** A typed array ignores what is written past its end, so the function is tried once on a longer one. */
function checkShape(dispersion: StateFunction<Context>, state: Vector, context: Context, noises: number): void {
  const size = state.length;
  const out = new Float64Array(size * (size + noises) + 1).fill(NaN);
  modelFunction(dispersion)(Float64Array.from(state) as StateVector, context, out);
  const filler = out[out.length - 1];
  const beyond = out.findLastIndex((entry) => !Object.is(entry, filler));
  if (beyond >= size * noises)
    throw new RangeError(
      `nonlinearDynamics: dispersion writes out[${beyond}], but G has only ${size} × ${noises} entries. Give diffusion one variance for each column of G.`,
    );
}

export type DispersionOver = (span: Pick<Span, 'from' | 'to' | 'inputs'>, states: readonly string[]) => Dispersion;

export function dispersionOver(dispersion: StateFunction<Context>, diffusion: Varying<Covariance>): DispersionOver {
  const label = 'nonlinearDynamics: diffusion';
  const diffusionAt = varying(label, diffusion, covarianceMatrix);
  const noise = whiteNoise(label, diffusion);
  let isChecked = false;
  return (span, states) => {
    const context: Fields = { ...span.inputs, t: (span.from + span.to) / 2 };
    const noises = diffusionAt(context).length;
    const columns = transposeFlat(flatOf(noiseColumns(noise.over(span, noises))), noises);
    const entries = states.length * noises;
    const name = `dispersion (G, by rows: ${states.length} × ${noises})`;
    const evaluate = perPoint(name, dispersion, states, entries);
    return {
      rank: columns.length / noises,
      at(state) {
        if (!isChecked) checkShape(dispersion, state, context, noises);
        isChecked = true;
        const G = mapOne((points, count, images) => evaluate(points, count, context, images), state, entries);
        return timesTransposed(G, columns, noises);
      },
    };
  };
}

const standardNoise = memoize((rank: number) => normal(zeros(rank), identity(rank)));

/** The noise of any span, as one step. */
export const noiseSteps = (over: DispersionOver): StochasticMap => ({
  kind: 'stochastic-map',
  moves(span, states) {
    const dispersion = span.to > span.from ? over(span, states) : undefined;
    if (!dispersion?.rank) return [];
    // Many points in a row differ only in their noise.
    let latest: { state: Vector; expanded: Expanded } | undefined;
    const map = (given: Float64Array, u: Float64Array, _: Context, out: Float64Array): void => {
      if (!latest?.state.every((own, k) => own === given[k])) {
        const state = states.map((_, k) => given[k]);
        latest = { state, expanded: expandAt(dispersion, state) };
      }
      advance(latest.expanded, latest.state, u, out);
    };
    const context = { ...span.inputs, t: span.to, dt: span.to - span.from };
    return [stochasticMove('the noise of dispersion', map, standardNoise(dispersion.rank), context, states)];
  },
});
