import type { Fields } from '../filter/event.js';
import type { Start } from '../filter/state.js';
import { checkDimension } from '../filter/step.js';
import { gridSettings } from '../grid/settings.js';
import { finite, options, show } from '../math/arguments.js';
import { logAt } from '../math/log-function.js';
import { periodsOf } from '../math/periodic.js';
import { seededRandom } from '../math/random.js';
import { distribution, stateNames } from './distributions/distribution.js';
import type { LinearDynamics } from './dynamics/linear.js';
import { checkInputs } from './inputs.js';
import { checkSensors, type Sensor } from './sensor.js';
import type { Simulation } from './simulate.js';

export type Dynamics = LinearDynamics;

/** A model, written once. Every pipeline, the simulator and the command take it. */
export interface Problem extends Start {
  /** One line for listings. */
  readonly description?: string;
  /** How the state moves. A list holds at most one model that time drives, and any that inputs drive. */
  readonly dynamics: Dynamics | readonly Dynamics[];
  /** The sensors, by the names that events use. */
  readonly sensors: Readonly<Record<string, Sensor>>;
  readonly simulation?: Simulation;
}

/** The values of `--param KEY=VALUE`. What reads as a number is one. */
export type Params = Readonly<Record<string, string | number | undefined>>;

/** What a module exports for the command: a problem, or a function of the params. */
export type ProblemSource = Problem | ((params: Params) => Problem | Promise<Problem>);

export const dynamicsOf = (problem: Problem): readonly Dynamics[] => [problem.dynamics].flat();

/** Tries the sensors that need no context at a few states from the prior, so that a wrong index shows at once. */
function probeSensors({ prior, sensors, start = 0 }: Problem): void {
  const random = seededRandom(0);
  for (const [name, { fields, context, likelihood }] of Object.entries(sensors)) {
    if (context.length > 0) continue;
    const values: Fields = Object.fromEntries(fields.map((field) => [field, 1]));
    const found = likelihood({ ...values, t: start, sensor: name }, stateNames(prior));
    // A general log-likelihood may be undefined for made-up values; a measure function does not see them.
    if (typeof found === 'string' || found.peak === Infinity || !prior.logDensities) continue;
    for (let i = 0; i < 4; i++) logAt(found.terms[0], prior.sample(random));
  }
}

/**
 * Checks that the parts of a problem fit each other, and returns it.
 *
 * @example
 * export default defineProblem({ prior, dynamics, sensors: { radar } });
 */
export function defineProblem(problem: Problem): Problem {
  options('A problem', problem, ['description', 'prior', 'start', 'dynamics', 'sensors', 'inputs', 'periodic', 'grid', 'simulation']);
  const states = stateNames(distribution('prior', problem.prior));
  if (problem.start !== undefined) finite('start', problem.start);
  gridSettings(states, problem.grid, periodsOf(states, problem.periodic));
  checkSensors('sensors', problem.sensors);
  const clash = Object.keys(checkInputs(problem.inputs ?? {})).find((name) => Object.hasOwn(problem.sensors, name));
  if (clash) throw new RangeError(`"${clash}" names both a sensor and an input. Rename one.`);
  for (const dynamics of dynamicsOf(problem)) {
    if (typeof (dynamics as Dynamics | undefined)?.sample !== 'function' || !dynamics.kind) {
      throw new TypeError(`dynamics must be made by a function such as linearDynamics({ … }), not ${show(dynamics)}.`);
    }
    checkDimension('dynamics', dynamics.dimension ?? states.length, states);
  }
  probeSensors(problem);
  return problem;
}
