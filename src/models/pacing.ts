import { initialInputs } from '../events/event.js';
import { mapOne } from '../math/point-map.js';
import { hasNoValue, unless } from '../support/failures.js';
import { driverOf, type Motion } from './dynamics/dynamics.js';
import { motionsOf, type Problem, spaceOf } from './problem.js';
import { continuousPart } from './state/space.js';

/** Whether a map reads `dt`: its step or its noise differs between two intervals. The inputs and the state are arbitrary numbers, not zero. */
function readsInterval(problem: Problem, motion: Motion): boolean {
  if (!('moves' in motion)) return false;
  const { states } = continuousPart(spaceOf(problem));
  const inputs = Object.fromEntries(Object.keys(initialInputs(problem.inputs ?? {})).map((field) => [field, 0.3]));
  const markAfter = (since: number): string => {
    const event = { t: 2, sensor: String(motion.on) };
    const [move] = motion.moves({ start: 0, from: 2, to: 2, since, inputs, event }, states);
    if (move.kind === 'general') return '';
    const point = Array.from(
      { length: states.length + (move.kind === 'additive' ? 0 : move.noise.dimension) },
      () => 0.7,
    );
    return String([mapOne(move.map, point, states.length), move.noise.gaussian?.covariance]);
  };
  return unless(hasNoValue, () => markAfter(0) !== markAfter(1)) ?? true;
}

/**
 * The inputs that stand in for the passing of time: a map steps on them and not between them, and it either is the only kind of motion or
 * reads `dt`. The other kind of input is an impulse, such as a dose, whose silence means nothing.
 */
export function pacingInputs(problem: Problem): string[] {
  const motions = motionsOf(problem);
  const hasOwnClock = motions.some(
    (motion) => driverOf(motion) === undefined || ('moves' in motion && motion.isDivisible),
  );
  return motions.flatMap((motion) => {
    const on = driverOf(motion);
    if (on === undefined || ('moves' in motion && motion.isDivisible)) return [];
    return !hasOwnClock || readsInterval(problem, motion) ? on : [];
  });
}
