/** Ready motion models. With several axes, the states go axis by axis: x, vx, y, vy. */
import { blockDiagonal, type Matrix, square, tabulate, type Vector } from '../../math/matrix.js';
import { finite, options, positive, vector } from '../../support/arguments.js';
import { show } from '../../support/messages.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import { type Context, expectKind, type LinearDynamics } from './dynamics.js';
import { coefficientsOf, linearDynamics } from './linear.js';

interface Driven {
  /** The spectral density of the noise that drives the highest derivative: one number for each axis, or their matrix. */
  readonly diffusion: Covariance;
}

interface Correlated {
  /** Seconds over which the correlation falls to 1/e. */
  readonly timeConstant: number;
  /** The variance that the process settles to: one number for each axis, or their matrix. */
  readonly variance: Covariance;
}

/** The same chain of states on each axis, with noise on the last of each. */
function alongEachAxis(drift: Matrix, noise: Matrix): { drift: Matrix; diffusion: Matrix } {
  const order = drift.length;
  const isLast = (i: number): boolean => i % order === order - 1;
  return {
    drift: blockDiagonal(tabulate(noise.length, () => drift)),
    diffusion: square(order * noise.length, (i, j) =>
      isLast(i) && isLast(j) ? noise[Math.floor(i / order)][Math.floor(j / order)] : 0,
    ),
  };
}

function integrator(name: string, order: number, settings: Driven): LinearDynamics {
  options(name, settings, ['diffusion']);
  return linearDynamics(
    alongEachAxis(
      square(order, (i, j) => Number(j === i + 1)),
      covarianceMatrix(`${name}: diffusion`, settings.diffusion),
    ),
  );
}

function relaxation(
  name: string,
  order: number,
  { timeConstant, variance }: Correlated,
): { drift: Matrix; diffusion: Matrix } {
  const rate = 1 / positive(`${name}: timeConstant`, timeConstant);
  const noise = covarianceMatrix(`${name}: variance`, variance).map((row) => row.map((value) => 2 * rate * value));
  return alongEachAxis(
    square(order, (i, j) => (j === i + 1 ? 1 : i === order - 1 && j === i ? -rate : 0)),
    noise,
  );
}

/** A position that wanders. `randomWalk({ diffusion: [4, 4] })` has the states x, y. */
export const randomWalk = (settings: Driven): LinearDynamics => integrator('randomWalk', 1, settings);

/** A velocity that wanders. `constantVelocity({ diffusion: [1, 1] })` has the states x, vx, y, vy. */
export const constantVelocity = (settings: Driven): LinearDynamics => integrator('constantVelocity', 2, settings);

/** An acceleration that wanders. Each axis has a position, a velocity and an acceleration. */
export const constantAcceleration = (settings: Driven): LinearDynamics =>
  integrator('constantAcceleration', 3, settings);

/** A value that is drawn back to its `mean` (default zero), such as a sensor's bias. One state for each axis. */
export function ornsteinUhlenbeck(settings: Correlated & { readonly mean?: number | Vector }): LinearDynamics {
  options('ornsteinUhlenbeck', settings, ['timeConstant', 'variance', 'mean']);
  const model = relaxation('ornsteinUhlenbeck', 1, settings);
  const { mean = 0 } = settings;
  const means = vector(
    'ornsteinUhlenbeck: mean',
    typeof mean === 'number' ? model.drift.map(() => mean) : mean,
    model.drift.length,
  );
  return linearDynamics({ ...model, offset: means.map((value) => value / settings.timeConstant) });
}

/** Singer's manoeuvring target: an acceleration that fades. Each axis has a position, a velocity and an acceleration. */
export function singer(settings: Correlated): LinearDynamics {
  options('singer', settings, ['timeConstant', 'variance']);
  return linearDynamics(relaxation('singer', 3, settings));
}

/** A turn at a known rate in radians a second, positive from x towards y. The states are x, vx, y, vy. */
export function coordinatedTurn(settings: Driven & { readonly turnRate: number }): LinearDynamics {
  options('coordinatedTurn', settings, ['turnRate', 'diffusion']);
  const rate = finite('coordinatedTurn: turnRate', settings.turnRate);
  const { diffusion } = alongEachAxis(
    [
      [0, 1],
      [0, 0],
    ],
    covarianceMatrix('coordinatedTurn: diffusion', settings.diffusion, 2),
  );
  return linearDynamics({
    drift: [
      [0, 1, 0, 0],
      [0, 0, 0, -rate],
      [0, 0, 0, 1],
      [0, rate, 0, 0],
    ],
    diffusion,
  });
}

/**
 * Independent linear models side by side, their states one after another.
 *
 * @example
 * independentDynamics([constantVelocity({ diffusion: 1 }), ornsteinUhlenbeck({ timeConstant: 60, variance: 4 })]); // x, v, bias
 */
export function independentDynamics(models: readonly LinearDynamics[]): LinearDynamics {
  if (!Array.isArray(models) || models.length === 0)
    throw new TypeError(`independentDynamics takes a list of models, not ${show(models)}.`);
  const parts = models.map((given, i) => {
    const model = expectKind('independentDynamics', given, 'linear');
    if (model.dimension === undefined)
      throw new RangeError(
        `independentDynamics: nothing gives the size of model ${i}. Write its diffusion or offset as a list.`,
      );
    return { model, at: coefficientsOf(model, model.dimension) };
  });
  const isConstant = parts.every(({ model }) =>
    [model.drift, model.offset, model.diffusion].every((value) => typeof value !== 'function'),
  );
  const joined = <T>(join: (context: Context) => T): T | ((context: Context) => T) => (isConstant ? join({}) : join);
  const whole = linearDynamics({
    drift: joined((context) => blockDiagonal(parts.map(({ at }) => at(context).F))),
    offset: joined((context) => parts.flatMap(({ at }) => at(context).l)),
    diffusion: joined((context) => blockDiagonal(parts.map(({ at }) => at(context).Q))),
  });
  return { ...whole, dimension: parts.reduce((total, { model }) => total + (model.dimension ?? 0), 0) };
}
