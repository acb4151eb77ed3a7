/** The equation dx = G(x) dw, in Itô's sense: the part of dx = f dt + G(x) dw that takes turns with the drift. */
import type { Fields } from '../../events/event.js';
import { withBatch } from '../../math/batch.js';
import { noiseColumns } from '../../math/covariance.js';
import { identity, type Vector, zeros } from '../../math/matrix.js';
import { mapOne, type PointMap } from '../../math/point-map.js';
import { memoize } from '../../support/memoize.js';
import { normal } from '../distributions/gaussian.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import { modelFunction, perPoint, type StateFunction, type StateVector } from '../state/state-function.js';
import { type Context, type StochasticMap, varying, type Varying } from './dynamics.js';
import type { Dispersion, DispersionOver } from './move.js';
import { whiteNoise } from './noise.js';

export const dispersionAt = ({ map, size, rank }: Dispersion, state: Vector): number[] =>
  mapOne(map, state, size * rank);

/** Refuses a G with too many entries. A typed array ignores what is written past its end, so G is called once with a longer one. */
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

export function dispersionOver(dispersion: StateFunction<Context>, diffusion: Varying<Covariance>): DispersionOver {
  const label = 'nonlinearDynamics: diffusion';
  const diffusionAt = varying(label, diffusion, covarianceMatrix);
  const noise = whiteNoise(label, diffusion);
  let isChecked = false;
  return (span, states) => {
    const context: Fields = { ...span.inputs, t: (span.from + span.to) / 2 };
    const size = states.length;
    const noises = diffusionAt(context).length;
    const root = noiseColumns(noise.over(span, noises));
    const rank = root[0].length;
    const evaluate = perPoint(`dispersion (G by rows, ${size} × ${noises})`, dispersion, states, size * noises);
    const map: Dispersion['map'] = (points, count, results, isLenient) =>
      withBatch(size * noises, ({ points: G }) => {
        if (!isChecked) checkShape(dispersion, [...points.subarray(0, size)], context, noises);
        isChecked = true;
        evaluate(points, count, context, G, isLenient);
        for (let row = 0, at = 0; row < count * size; row++) {
          for (let j = 0; j < rank; j++, at++) {
            results[at] = 0;
            for (let k = 0; k < noises; k++) results[at] += G[row * noises + k] * root[k][j];
          }
        }
      });
    return { size, rank, map };
  };
}

/** B is differentiated over this share of one of its columns. */
const NUDGE = 1e-3;

/** Writes v(x, u) = B u - ½ Σⱼ ∂ⱼBⱼ, where ∂ⱼ is along column j: the second term is what turns Itô's equation into Stratonovich's. `B` is B at the points. */
function velocity(
  { size, rank, map }: Dispersion,
  points: Float64Array,
  B: Float64Array,
  joint: Float64Array,
  count: number,
  out: Float64Array,
): void {
  out.fill(0, 0, count * size);
  withBatch(size, ({ points: nudged }) =>
    withBatch(size * rank, ({ points: beside }) => {
      for (let j = 0; j < rank; j++) {
        for (let at = 0; at < count * size; at++) nudged[at] = points[at] + NUDGE * B[at * rank + j];
        map(nudged, count, beside, true);
        for (let p = 0, at = 0; p < count; p++) {
          const u = joint[p * (size + rank) + size + j];
          for (let k = 0; k < size; k++, at++)
            out[at] += B[at * rank + j] * u - (beside[at * rank + j] - B[at * rank + j]) / (2 * NUDGE);
        }
      }
    }),
  );
}

/** The classical Runge-Kutta method: each stage's weight, and how far along its slope the next one stands. */
const STAGES = [
  [1 / 6, 1 / 2],
  [1 / 3, 1 / 2],
  [1 / 3, 1],
  [1 / 6, 0],
];

/**
 * The state after the noise u: the flow of dx/ds = v(x, u) over a unit of s (Wong and Zakai, 1965). It is of weak order two for one noise and
 * wherever the columns of B commute, and otherwise lacks the Lévy areas. A path that leaves where G has a value takes Euler's step, x + B u.
 */
const flowOfNoise =
  (dispersion: Dispersion): PointMap =>
  (joint, count, images) => {
    const { size, rank, map } = dispersion;
    const width = size + rank;
    const [start, slope, euler] = [0, 1, 2].map(() => new Float64Array(count * size));
    withBatch(size, ({ points }) =>
      withBatch(size * rank, ({ points: B }) => {
        for (let p = 0, at = 0; p < count; p++)
          for (let k = 0; k < size; k++, at++) points[at] = images[at] = euler[at] = start[at] = joint[p * width + k];
        STAGES.forEach(([weight, reach], stage) => {
          map(points, count, B, stage > 0);
          for (let at = 0; stage === 0 && at < start.length; at++)
            for (let j = 0; j < rank; j++)
              euler[at] += B[at * rank + j] * joint[Math.floor(at / size) * width + size + j];
          velocity(dispersion, points, B, joint, count, slope);
          for (let at = 0; at < start.length; at++) {
            images[at] += weight * slope[at];
            points[at] = start[at] + reach * slope[at];
          }
        });
      }),
    );
    for (let at = 0; at < start.length; at++) {
      const first = at - (at % size);
      if (!Number.isFinite(images[at])) images.set(euler.subarray(first, first + size), first);
    }
  };

const standardNoise = memoize((rank: number) => normal(zeros(rank), identity(rank)));

/** The noise of any span, as one step. */
export const noiseSteps = (over: DispersionOver): StochasticMap => ({
  kind: 'stochastic-map',
  dispersion: over,
  moves(span, states) {
    const dispersion = span.to > span.from ? over(span, states) : undefined;
    if (!dispersion?.rank) return [];
    const { rank } = dispersion;
    const map = flowOfNoise(dispersion);
    return [{ kind: 'stochastic', key: '', noise: standardNoise(rank), map, standard: () => ({ map, rank }) }];
  },
});
