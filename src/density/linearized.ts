import { thicken } from '../math/covariance.js';
import {
  add,
  apply,
  average,
  cholesky,
  identity,
  invert,
  type Matrix,
  minus,
  multiply,
  outer,
  plus,
  sandwich,
  scale,
  tabulate,
  transpose,
  type Vector,
  zeros,
} from '../math/matrix.js';
import { difference, type Periods } from '../math/periodic.js';
import { derivative, mapOne, type PointMap } from '../math/point-map.js';
import { type Random, seededRandom } from '../math/random.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { flowMap, Tracer } from '../models/dynamics/tracer.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { StateMoments } from './answers.js';

/** Moments after a transition, and how the new state depends on the old on average. */
export interface Linearized extends StateMoments {
  readonly jacobian: Matrix;
}

const DRAWS = 64;

function sampleMoments(draw: (random: Random) => Vector, count = DRAWS): StateMoments {
  const random = seededRandom(0);
  const draws = tabulate(count, () => draw(random));
  const [mean] = average(draws.map((point) => [point]));
  return { mean, covariance: average(draws.map((point) => outer(minus(point, mean)))) };
}

const noiseMoments = new WeakMap<Distribution, StateMoments>();

/** From a few seeded draws unless it is Gaussian: heavy tails have no moments to be exact about. */
function momentsOfNoise(noise: Distribution): StateMoments {
  if (noise.gaussian) return noise.gaussian;
  const moments = noiseMoments.get(noise) ?? sampleMoments(noise.sample);
  noiseMoments.set(noise, moments);
  return moments;
}

/** A transition's effect on a mean and a covariance: exact if it is linear, and otherwise by differences across the density. */
export function linearize({ mean, covariance }: StateMoments, transition: Transition): Linearized {
  const size = mean.length;
  const result = (image: Vector, jacobian: Matrix, noise?: StateMoments): Linearized => ({
    mean: plus(image, noise?.mean ?? zeros(size)),
    covariance: noise ? add(sandwich(jacobian, covariance), noise.covariance) : sandwich(jacobian, covariance),
    jacobian,
  });
  if (transition.kind === 'diffusion')
    return { mean, covariance: add(covariance, transition.covariance), jacobian: identity(size) };
  if (transition.kind === 'additive' && transition.affine) {
    const { matrix, offset } = transition.affine;
    return result(plus(apply(matrix, mean), offset), matrix, momentsOfNoise(transition.noise));
  }
  const steps = scale(cholesky(thicken(covariance, mean)), 4);
  const slopeOf = (map: PointMap): Matrix => multiply(derivative(map, mean, steps), invert(steps));
  if (transition.kind === 'general') {
    const from = (state: Vector, count?: number): StateMoments =>
      sampleMoments((random) => transition.sample(state, random), count);
    const jacobian = slopeOf((points, _, images) => images.set(from([...points.subarray(0, size)], 4).mean));
    return result(zeros(size), jacobian, from(mean));
  }
  if (transition.kind === 'additive')
    return result(mapOne(transition.map, mean), slopeOf(transition.map), momentsOfNoise(transition.noise));
  const widths = steps.map((row) => Math.hypot(...row) / 4);
  const map = flowMap(new Tracer(transition.flow, widths, false), transition.from, transition.to);
  return result(mapOne(map, mean), slopeOf(map));
}

/** {@link linearize}, through each of some transitions. */
export const linearizeAll = (moments: StateMoments, transitions: readonly Transition[]): Linearized =>
  transitions.reduce<Linearized>(
    (moved, transition, i) => {
      const next = linearize(moved, transition);
      return i === 0 ? next : { ...next, jacobian: multiply(next.jacobian, moved.jacobian) };
    },
    { mean: moments.mean, covariance: moments.covariance, jacobian: identity(moments.mean.length) },
  );

/** The regression of an earlier state on its prediction, P Fᵀ (P⁻)⁻¹. */
export const smootherGain = ({ covariance }: StateMoments, predicted: Linearized): Matrix =>
  multiply(transpose(multiply(predicted.jacobian, covariance)), invert(thicken(predicted.covariance, predicted.mean)));

/** The Rauch-Tung-Striebel step on moments alone. */
export function smoothMoments(
  filtered: StateMoments,
  transitions: readonly Transition[],
  later: StateMoments,
  periods: Periods,
): StateMoments {
  const predicted = linearizeAll(filtered, transitions);
  const gain = smootherGain(filtered, predicted);
  const left = add(filtered.covariance, sandwich(gain, predicted.covariance), -1);
  return {
    mean: plus(filtered.mean, apply(gain, difference(later.mean, predicted.mean, periods))),
    // Rounding can leave what is known exactly with a variance below zero.
    covariance: add(add(left, filtered.covariance, 1e-9), sandwich(gain, later.covariance)),
  };
}
