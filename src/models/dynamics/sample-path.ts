import type { Span } from '../../events/event.js';
import { covarianceRoot } from '../../math/covariance.js';
import { apply, plus, type Vector } from '../../math/matrix.js';
import { mapOne } from '../../math/point-map.js';
import { type Random, standardNormal } from '../../math/random.js';
import type { Dynamics } from './dynamics.js';
import { whiteNoise } from './noise.js';
import { Tracer } from './tracer.js';

/** Strang substeps in each span of a simulated nonlinear path: far more than a filter takes, since there is one path. */
const SUBSTEPS = 64;

/** Draws the state at the end of a span. */
export function samplePath(
  dynamics: Dynamics,
  start: Vector,
  span: Span,
  random: Random,
  states: readonly string[],
): Vector {
  let state = start;
  if (dynamics.kind !== 'nonlinear') {
    for (const move of dynamics.moves(span, states)) {
      state =
        move.kind === 'general' ? move.sample(state, random) : plus(mapOne(move.map, state), move.noise.sample(random));
    }
    return state;
  }
  if (span.to === span.from) return state;
  const noise = whiteNoise('nonlinearDynamics: diffusion', dynamics.diffusion);
  const spread = noise.over(span, states.length);
  const scales = state.map((value, k) => 1e-4 * Math.abs(value) + 0.1 * Math.sqrt(spread[k][k]) || 1e-4);
  const tracer = new Tracer(dynamics.flow(span.inputs, states), scales, false);
  const h = (span.to - span.from) / SUBSTEPS;
  for (let step = 0; step < SUBSTEPS; step++) {
    const from = span.from + step * h;
    const root = covarianceRoot(noise.at(from + h / 2, span.inputs, states.length));
    tracer.state.set(state);
    tracer.trace(from, h / 2);
    tracer.state.set(
      plus(
        [...tracer.state],
        apply(
          root,
          state.map(() => standardNormal(random)),
        ),
        Math.sqrt(h),
      ),
    );
    tracer.trace(from + h / 2, h / 2);
    state = [...tracer.state];
  }
  return state;
}
