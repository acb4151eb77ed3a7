import { initialInputs } from '../../src/events/event.js';
import { gaussianForm, isGaussianPrior } from '../../src/gaussian/form.js';
import { updateGaussian } from '../../src/gaussian/update.js';
import { identity } from '../../src/math/matrix.js';
import { seededRandom } from '../../src/math/random.js';
import { MOST_GRIDDED } from '../../src/mixture/merge.js';
import { driverOf } from '../../src/models/dynamics/dynamics.js';
import { motionsOf, type Problem, spaceOf } from '../../src/models/problem.js';
import type { Sensor } from '../../src/models/sensors/declaration.js';
import { continuousPart } from '../../src/models/state/space.js';
import { unlessFailing } from '../../src/support/unless-failing.js';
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

/**
 * How a problem with scans is best held. They leave faint hypotheses far apart, which a grid that is moved by transforms
 * would lose. Each is a Gaussian, unless a grid is cheap and the model needs one: then that with walls, which sums only positive terms.
 */
export function formForScans(problem: Problem): 'mixture' | 'boxed' | undefined {
  const [{ prior, sensors, start = 0 }, space] = [problem, spaceOf(problem)];
  if (space.categories || space.walls || !Object.values(sensors).some(({ scan }) => scan)) return undefined;
  if (space.states.length > MOST_GRIDDED) return 'mixture';
  const parts = prior.components?.map(({ distribution }) => distribution) ?? [prior];
  const isLinear = ([name, { fields, context, likelihood }]: [string, Sensor]): boolean => {
    const values = Object.fromEntries([...fields, ...context].map((field) => [field, 1]));
    const found = likelihood({ ...values, detections: [values], t: start, sensor: name }, space.states);
    const { density } = gaussianForm.fromPrior(parts[0], space, undefined);
    return (
      typeof found !== 'string' &&
      unlessFailing(() => (updateGaussian(density, found.scan?.detections[0] ?? found), true)) === true
    );
  };
  const isGaussian =
    parts.every((part) => isGaussianPrior(part, space)) &&
    motionsOf(problem).every(({ kind }) => kind.startsWith('linear'));
  if (isGaussian && Object.entries(sensors).every(isLinear)) return 'mixture';
  return suitsWalledGrid(problem) ? 'boxed' : undefined;
}
