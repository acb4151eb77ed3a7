/** The substeps in which the drift and the noise of dx = f dt + G(x) dw take turns. */
import type { Span } from '../../events/event.js';
import { gramFlat, rowsOf, squaredLengths } from '../../math/flat.js';
import { chain, constantTransition } from '../../math/linear-transition.js';
import { type Matrix, minus, plus, range, sandwich, scale, type Vector, zeros } from '../../math/matrix.js';
import { jacobianAt, mapOne } from '../../math/point-map.js';
import { hasNoValue, NumericalError, unless } from '../../support/failures.js';
import { type Dispersion, type DispersionOver, noiseSteps } from './dispersion.js';
import type { DispersedDynamics, NonlinearDynamics } from './dynamics.js';
import { velocities } from './flow.js';

type Moments = { readonly mean: Vector; readonly covariance: Matrix };

const MOST_SUBSTEPS = 20_000;

const dispersionAt = ({ map, size, rank }: Dispersion, state: Vector): number[] => mapOne(map, state, size * rank);

/** For each state, the variance that one step of the noise leaves out: its Lévy areas, and the order after its last. */
function leftOutOfNoise(dispersion: Dispersion, state: Vector): number[] {
  const { rank } = dispersion;
  const value = dispersionAt(dispersion, state);
  // For each column, the change of B along it. Beyond where G has a value it counts as constant.
  const slopes = range(rank).map((j) => {
    const beside = (side: number): Vector =>
      dispersionAt(
        dispersion,
        state.map((own, k) => own + side * value[k * rank + j]),
      );
    return unless(hasNoValue, () => minus(beside(0.5), beside(-0.5))) ?? zeros(value.length);
  });
  return squaredLengths(value, state.length).map((variance, i) => {
    let areas = 0;
    let second = 0;
    for (let j = 0; j < rank; j++) {
      for (let k = 0; k < rank; k++) {
        areas += (slopes[j][i * rank + k] - slopes[k][i * rank + j]) ** 2 / 8;
        second += slopes[j][i * rank + k] ** 2;
      }
    }
    return areas + Math.min(second, (second * second) / variance || 0);
  });
}

/**
 * The largest error that a substep makes in a variance, as a share of what that variance will be a few substeps later. It is worked out
 * for the drift's tangent, where the substep starts and where it ends.
 */
function errorOfSubstep(
  drift: NonlinearDynamics,
  dispersion: Dispersion,
  { from, to, inputs }: Pick<Span, 'from' | 'to' | 'inputs'>,
  states: readonly string[],
  { mean, covariance }: Moments,
): number {
  const size = states.length;
  const seconds = to - from;
  const flow = drift.flow(inputs, states);
  const noiseAt = (state: Vector): Matrix => rowsOf(gramFlat(dispersionAt(dispersion, state), size), size);
  const deviations = covariance.map((row, k) => Math.sqrt(Math.max(row[k], 0)));
  const errorFrom = (state: Vector, t: number): { error: number; end: Vector } => {
    const noise = noiseAt(state);
    const steps = state.map((own, k) => 1e-3 * (deviations[k] + Math.sqrt(noise[k][k])) + 1e-7 * Math.abs(own) || 1e-7);
    const F = jacobianAt(velocities(flow, t), state, steps);
    const half = constantTransition(
      { F, l: mapOne(velocities(flow, t), state), Q: scale(noise, 1 / seconds) },
      seconds / 2,
    );
    const exact = chain(half, half);
    const twice = chain(exact, exact);
    const later = chain(twice, twice).covariance;
    const split = sandwich(half.matrix, noise);
    const [middle, end] = [half, exact].map(({ offset }) => plus(state, offset));
    const [atMiddle, atEnd] = [middle, end].map(noiseAt);
    const leftOut = leftOutOfNoise(dispersion, middle);
    const errors = zeros(size).map((_, k) => {
      // The noise is that of the path's middle, and not its mean over the path. Simpson's rule gives the difference.
      const alongPath = Math.abs(noise[k][k] + atEnd[k][k] - 2 * atMiddle[k][k]) / 6;
      const variance = covariance[k][k] + Math.min(later[k][k], 64 * exact.covariance[k][k]) + atMiddle[k][k];
      return (Math.abs(exact.covariance[k][k] - split[k][k]) + alongPath + leftOut[k]) / variance || 0;
    });
    return { error: Math.max(...errors), end };
  };
  const { error, end } = errorFrom(mean, from);
  return Math.max(error, errorFrom(end, to).error);
}

/**
 * Strang's splitting, of weak order two: the noise of each substep acts at its middle, and the drift leads from one middle to the next.
 */
export function dispersed(drift: NonlinearDynamics, over: DispersionOver): DispersedDynamics {
  const noise = noiseSteps(over);
  const endOfSubstep = (
    span: Span,
    states: readonly string[],
    now: Moments,
    tolerance: number,
    longest: number,
  ): { to: number; error: number } => {
    const left = span.to - span.from;
    // Where G has no value at the mean, no shorter substep would help.
    dispersionAt(over(span, states), now.mean);
    for (let count = Math.max(1, Math.ceil(left / longest - 1e-9)); count <= MOST_SUBSTEPS;) {
      const part = { ...span, to: count === 1 ? span.to : span.from + left / count };
      // A substep that is lost in the rounding of the time would never end.
      if (part.to === part.from) return { to: span.to, error: 1 };
      const error = unless(hasNoValue, () => errorOfSubstep(drift, over(part, states), part, states, now));
      if (error !== undefined && error <= tolerance) return { to: part.to, error };
      count = Math.ceil(count * Math.min(1.1 * Math.cbrt((error ?? Infinity) / tolerance) || 4, 4));
    }
    throw new NumericalError(
      `From t = ${span.from} to t = ${span.to}, the drift and dispersion would take over ${MOST_SUBSTEPS} substeps: they are too stiff, blow up, or have no value. Check their signs and units.`,
    );
  };
  return {
    kind: 'dispersed',
    drift,
    noise,
    *turnsOver({ start, from: first, to: last, event, inputs }, states, accuracy, momentsNow) {
      const between = (from: number, to: number): Span => ({ start, from, to, event, inputs });
      // The error of a substep is of third order, and that of the many which a filter remembers is of second.
      const tolerance = 0.3 * Math.min(accuracy, 0.3) ** 1.5;
      let drifted = first;
      for (let from = first, longest = Infinity; from < last;) {
        const { to, error } = endOfSubstep(between(from, last), states, momentsNow(), tolerance, longest);
        const middle = (from + to) / 2;
        yield { motion: drift, span: between(drifted, middle) };
        yield { motion: noise, span: between(from, to), error: error / 2 };
        drifted = middle;
        longest = 2 * (to - from);
        from = to;
      }
      if (drifted < last) yield { motion: drift, span: between(drifted, last) };
    },
  };
}
