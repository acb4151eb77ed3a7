import type { AnyStep } from '../../src/filter/step.js';
import { callable } from '../../src/support/arguments.js';
import { andThen, computing } from './computation.js';
import { runPart } from './part.js';
import { type Eventual } from './serial.js';
import type { AnyStage, Stage } from './stage.js';

/** Runs two stages in turn, beginning and ending with `outer`. `ends` has the share of the interval up to which each run goes. */
export function splitting(
  name: string,
  outer: Stage | AnyStage,
  inner: Stage | AnyStage,
  ends: readonly number[],
): AnyStage {
  const stages = [
    callable(`${name}: the outer stage`, outer),
    callable(`${name}: the inner stage`, inner),
  ] as AnyStage[];
  return computing((step: AnyStep) => {
    const { from, to } = step;
    const timeAt = (share = 0): number => (share === 1 ? to : from + share * (to - from));
    return ends.reduce((steps: Eventual<AnyStep>, end, i) => {
      // An input may be meant for either stage, so each sees it in its last part.
      const seesEvent = end === 1 && (i % 2 === 1 || step.setting.isInput);
      return andThen(steps, (done) => runPart(done, stages[i % 2], timeAt(ends[i - 2]), timeAt(end), seesEvent));
    }, step);
  });
}
