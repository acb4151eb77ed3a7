import type { Fields, Span } from '../../events/event.js';
import type { Matrix, Vector } from '../../math/matrix.js';
import { show } from '../../support/messages.js';
import { contextFunction } from '../state/context-function.js';
import type { Flow } from './flow.js';
import { type DispersionOver, type Move } from './move.js';

interface Model<Kind> {
  readonly kind: Kind;
  /** @internal The number of states, where the model fixes it. */
  readonly dimension?: number;
}

/** A model that moves the state in jumps, or whose jump over any span is known exactly. */
export interface Stepping<Kind> extends Model<Kind> {
  /** @internal The name of the input that drives it, if time does not. */
  readonly on?: string;
  /** @internal It also steps to every other event. */
  readonly isDivisible?: boolean;
  /** @internal The seconds between its steps, if it has a period. */
  readonly every?: number;
  /** @internal The jumps of a span, in order. */
  moves(span: Span, states: readonly string[]): Iterable<Move>;
}

/** dx = f(x, t) dt + dw, with E[dw dwᵀ] = Q(t) dt. */
export interface Flowing<Kind> extends Model<Kind> {
  /** @internal */
  flow(inputs: Fields, states: readonly string[]): Flow;
  /** @internal */
  readonly diffusion: Varying<number | Vector | Matrix>;
}

export interface LinearDynamics extends Stepping<'linear'>, Flowing<'linear'> {
  /** @internal */
  readonly drift: Varying<Matrix>;
  /** @internal */
  readonly offset?: Varying<Vector>;
}
export type NonlinearDynamics = Flowing<'nonlinear'>;
export type LinearMap = Stepping<'linear-map'>;
export type NonlinearMap = Stepping<'nonlinear-map'>;
export interface StochasticMap extends Stepping<'stochastic-map'> {
  /** @internal Set if it is the noise of a `dispersion`. */
  readonly dispersion?: DispersionOver;
}
export type TransitionDensity = Stepping<'transition-density'>;

/** dx = f(x, t) dt + G(x, t) dw. Its two parts take turns, so any method that can follow both can follow it. */
export interface DispersedDynamics extends Model<'dispersed'> {
  /** @internal Without noise. */
  readonly drift: NonlinearDynamics;
  /** @internal It makes one move of any span. */
  readonly noise: StochasticMap;
  /** @internal `momentsNow` is asked before each substep, so each turn is to be taken before the next is asked for. `error` is in standard deviations. */
  turnsOver(
    span: Span,
    states: readonly string[],
    accuracy: number,
    momentsNow: () => { readonly mean: Vector; readonly covariance: Matrix },
  ): Iterable<{ readonly motion: Motion; readonly span: Span; readonly error?: number }>;
}

/** A stretch of a span over which the discrete state stays as it is; or its jump, with a row for each value that it leaves. */
export type Phase = { readonly span: Span } | { readonly jump: Matrix };

export interface MarkovChain extends Stepping<'markov-chain'> {
  /** @internal The number of values, where the matrix is a constant. */
  readonly size?: number;
  /** @internal What the other states follow: one model for all values, or one for each. */
  readonly followed: readonly Dynamics[];
  /** @internal In continuous time, jumps are put between `fineness` times as many stretches as a filter needs. */
  phases(span: Span, fineness?: number): Iterable<Phase>;
}

/** A model of how the state moves. */
export type Dynamics = Motion | DispersedDynamics;

/** A model that the forms follow as it is. */
export type Motion =
  LinearDynamics | NonlinearDynamics | LinearMap | NonlinearMap | StochasticMap | TransitionDensity | MarkovChain;

export const partsOf = (dynamics: Dynamics): Motion[] =>
  dynamics.kind === 'dispersed' ? [dynamics.drift, dynamics.noise] : [dynamics];

/** The time `t`, and the latest value of each field of each input. */
export type Context = Fields;

/** A constant, or a function of the time and of the inputs. */
export type Varying<T> = T | ((context: Context) => T);

/** Checks a constant once, and a function's result every time. */
export function varying<Given, Checked>(
  name: string,
  value: Varying<Given>,
  check: (name: string, value: Given) => Checked,
): (context: Context) => Checked {
  if (typeof value === 'function')
    return contextFunction(name, (context: Context) =>
      check(`${name} at t = ${context.t}`, (value as (context: Context) => Given)(context)),
    );
  const checked = check(name, value);
  return () => checked;
}

const KINDS: Record<Dynamics['kind'], { readonly made: string; readonly served: string }> = {
  linear: { made: 'linearDynamics', served: 'pmp (pointMassFilter)' },
  nonlinear: { made: 'nonlinearDynamics', served: 'wave (waveFilter)' },
  dispersed: { made: 'nonlinearDynamics with dispersion', served: 'auto (autoFilter)' },
  'linear-map': { made: 'linearMap', served: 'pmp (pointMassFilter)' },
  'nonlinear-map': { made: 'nonlinearMap', served: 'wave (waveFilter)' },
  'stochastic-map': { made: 'stochasticMap or dispersion', served: 'auto (autoFilter), sum, wave or particle' },
  'markov-chain': { made: 'markovChain', served: 'auto (autoFilter)' },
  'transition-density': { made: 'transitionDensity', served: 'sparse (sparseKernelFilter)' },
};

export function checkDynamics(name: string, value: unknown): Dynamics {
  if (Object.hasOwn(KINDS, String((value as Dynamics | undefined)?.kind))) return value as Dynamics;
  throw new TypeError(
    `${name} must be made by one of linearDynamics, nonlinearDynamics, linearMap, nonlinearMap, stochasticMap, markovChain, transitionDensity, not ${show(value)}.`,
  );
}

/** Refuses dynamics that a method cannot serve, and names a scheme that can. */
export function expectKind<Kind extends Dynamics['kind']>(
  method: string,
  given: unknown,
  ...kinds: Kind[]
): Extract<Dynamics, { kind: Kind }> {
  const dynamics = checkDynamics(`${method}: dynamics`, given);
  if (kinds.includes(dynamics.kind as Kind)) return dynamics as Extract<Dynamics, { kind: Kind }>;
  const { made, served } = KINDS[dynamics.kind];
  throw new TypeError(
    `${method} takes only ${kinds.map((kind) => KINDS[kind].made).join(' or ')}, and this model is from ${made}. Use scheme ${served}.`,
  );
}

/** The one model in continuous time that a method takes, given by itself or as a list of one. */
export function continuousModel(
  method: string,
  given: Dynamics | readonly Dynamics[],
): LinearDynamics | NonlinearDynamics {
  const models = [given].flat();
  if (models.length !== 1)
    throw new TypeError(
      `${method} takes one model of the dynamics, and this list has ${models.length}. Give each its own stage.`,
    );
  return expectKind(method, models[0], 'linear', 'nonlinear');
}

export const isFlowing = (dynamics: Dynamics): dynamics is LinearDynamics | NonlinearDynamics => 'flow' in dynamics;
export const driverOf = (dynamics: Dynamics): string | undefined => ('on' in dynamics ? dynamics.on : undefined);

/** One model or a list, checked and in the order of application: the state first moves with the time up to an input, then jumps. */
export const inOrder = (name: string, dynamics: Dynamics | readonly Dynamics[]): Dynamics[] =>
  [dynamics]
    .flat()
    .map((given) => checkDynamics(name, given))
    .sort((a, b) => Number(driverOf(a) !== undefined) - Number(driverOf(b) !== undefined));
