import { choice, options } from '../src/math/arguments.js';
import { type Context, expectKind, type LinearDynamics, type NonlinearDynamics } from '../src/models/dynamics/dynamics.js';
import { nonlinearDynamics } from '../src/models/dynamics/nonlinear.js';
import type { StateFunction } from '../src/models/state-function.js';
import { advectAlongCharacteristics } from '../src/solvers/characteristics.js';
import { advectByVolumes } from '../src/solvers/finite-volume.js';
import { thickenForFlow } from '../src/solvers/splitting.js';
import { flowOf, spanStage, type Stage } from './internal/stage.js';

const METHODS = ['characteristics', 'flux-limited', 'upwind', 'printed'] as const;

export interface AdvectOptions {
  /**
   * - `characteristics` (default): Runge-Kutta paths and splines. Sixth order in the cell size, with no limit on the step.
   * - `flux-limited`: conservative finite volumes, second order or better where the density is smooth.
   * - `upwind`: conservative finite volumes of first order. They smear the density.
   * - `printed`: first-order upwind for -f·∇p alone, the first half of the published separation scheme. It leaves
   *   -p div f to `implicitPredict`.
   */
  readonly method?: (typeof METHODS)[number];
}

/**
 * Carries the density along a drift over the step's interval. It takes the function f(x, t), or dynamics, whose drift it
 * then applies. Every method chooses its own inner steps.
 *
 * @example
 * bayesFilter({ prior, predict: pipe(diffuse(0.1), advect((s) => s[0] - s[0] ** 3)), update });
 */
export function advect(drift: StateFunction<Context> | LinearDynamics | NonlinearDynamics, settings: AdvectOptions = {}): Stage {
  options('advect', settings, ['method']);
  const method = choice('advect: method', settings.method ?? 'characteristics', METHODS);
  const dynamics = typeof drift === 'function' ? nonlinearDynamics({ drift, diffusion: 0 }) : expectKind('advect', drift, 'linear', 'nonlinear');
  return spanStage((density, step) => {
    const [flow, { from, to }] = [flowOf(dynamics, step), step];
    const grid = step.grid.fixed ? density.grid : thickenForFlow(density.grid, flow, from, to - from);
    return method === 'characteristics' ? advectAlongCharacteristics(grid, flow, from, to, step.grid) : advectByVolumes(grid, flow, from, to, step.grid, method);
  });
}
