import { initialInputs } from '../../src/events/event.js';
import { identity } from '../../src/math/matrix.js';
import { seededRandom } from '../../src/math/random.js';
import { driverOf } from '../../src/models/dynamics/dynamics.js';
import { motionsOf, type Problem, spaceOf } from '../../src/models/problem.js';
import { continuousPart } from '../../src/models/state/space.js';
import { MOST_WALLED_STATES } from '../../src/walled/box.js';
import { sweepsOver } from '../../src/walled/sweeps-of.js';

/** The scheme for a problem that is not linear and Gaussian, or for which a grid or samples are asked. */
export function suitedScheme(problem: Problem): 'pmp' | 'wave' | 'sparse' | 'klpf' {
  const [kinds, dimension] = [
    motionsOf(problem).map(({ kind }) => kind),
    continuousPart(spaceOf(problem)).states.length,
  ];
  if (kinds.includes('transition-density')) return dimension <= 2 ? 'sparse' : 'klpf';
  if (kinds.some((kind) => kind.startsWith('nonlinear'))) return dimension <= 4 ? 'wave' : 'klpf';
  return dimension <= 6 ? 'pmp' : 'klpf';
}

/** Whether a grid with walls can follow a problem, as far as one step of each of its dynamics shows. */
export function suitsWalledGrid(problem: Problem): boolean {
  const [space, start, inputs] = [
    continuousPart(spaceOf(problem)),
    problem.start ?? 0,
    initialInputs(problem.inputs ?? {}),
  ];
  const size = space.states.length;
  if (size > MOST_WALLED_STATES || space.periods.some(Boolean)) return false;
  const moments = { mean: problem.prior.sample(seededRandom(0)).slice(0, size), covariance: identity(size) };
  return motionsOf(problem).every((dynamics) => {
    const to = start + (('every' in dynamics && dynamics.every) || 1);
    return sweepsOver(
      dynamics,
      { start, from: start, to, inputs, event: { t: to, sensor: driverOf(dynamics) ?? '' } },
      space,
      moments,
    );
  });
}
