import { directionsFor, MOST_DIRECTIONS, type Probed } from '../forms/conditional/directions.js';
import { initialInputs } from '../events/event.js';
import { outlineOf } from '../forms/grid/prior/outline.js';
import { logSum } from '../math/log-function.js';
import type { Matrix } from '../math/matrix.js';
import { firstSpan } from '../models/dynamics/first-span.js';
import { velocities } from '../models/dynamics/flow.js';
import { motionsOf, type Problem, spaceOf } from '../models/problem.js';
import { hasNoValue, unless } from '../support/failures.js';

type Part = Pick<Probed, 'map' | 'outputs' | 'isWeight'>;

/** A problem's functions of the state, with ones for all that events would bring. */
function* partsOf(problem: Problem): Generator<Part> {
  const { states } = spaceOf(problem);
  const start = problem.start ?? 0;
  const inputs = Object.fromEntries(Object.keys(initialInputs(problem.inputs ?? {})).map((field) => [field, 1]));
  for (const dynamics of motionsOf(problem)) {
    if (dynamics.kind === 'nonlinear')
      yield { map: velocities(dynamics.flow(inputs, states), start), outputs: states.length };
    if (dynamics.kind !== 'nonlinear-map') continue;
    for (const move of dynamics.moves({ ...firstSpan(problem, dynamics), inputs }, states))
      if (move.kind === 'additive') yield { map: move.map, outputs: states.length };
  }
  for (const [sensor, { fields, context, likelihood }] of Object.entries(problem.sensors)) {
    const values = Object.fromEntries([...fields, ...context].map((field) => [field, 1]));
    const found = likelihood({ ...values, detections: [values], t: start, sensor }, states);
    if (typeof found === 'string') continue;
    const { additive, reads, lenientTerms, size } = found;
    yield additive
      ? {
          map: (points, count, out) => additive.residuals(points, count, out, true),
          outputs: size,
          isWeight: !additive.noise.gaussian,
        }
      : { map: reads?.map ?? logSum(lenientTerms), outputs: reads?.outputs ?? 1, isWeight: true };
  }
}

function countDirections(problem: Problem): number {
  const { mean, covariance } = problem.prior.gaussian ?? outlineOf(problem.prior, 64).footprint;
  const scales = covariance.map((row, k) => Math.sqrt(row[k]) || 1);
  let directions: Matrix | undefined = [];
  for (const part of partsOf(problem))
    directions &&= directionsFor(directions, { ...part, centre: mean, scales }, MOST_DIRECTIONS);
  return directions?.length ?? Infinity;
}

const counts = new WeakMap<Problem, number | undefined>();

/**
 * In how many directions a problem is not linear and Gaussian, around its prior: Infinity if they are too many for cells, and undefined if
 * its functions have no value for made-up events.
 */
export function curvedDirections(problem: Problem): number | undefined {
  if (!counts.has(problem))
    counts.set(
      problem,
      unless(hasNoValue, () => countDirections(problem)),
    );
  return counts.get(problem);
}
