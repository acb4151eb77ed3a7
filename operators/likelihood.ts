import type { Density } from '../src/continuous/forms.js';
import { isTick } from '../src/events/event.js';
import type { AnyDensity } from '../src/filter/forms.js';
import type { Setting } from '../src/filter/step.js';
import { applyBayes } from '../src/filter/update.js';
import type { Sensor } from '../src/models/sensors/declaration.js';
import { checkSensors } from '../src/models/sensors/sensor.js';
import { callable, options } from '../src/support/arguments.js';
import { named } from '../src/support/named.js';
import { adjointRefine } from './adjointRefine.js';
import { gaussianFallback } from './gaussianFallback.js';
import { computing, inSequence, through } from './internal/computation.js';
import { type Otherwise, stageOr } from './internal/otherwise.js';
import type { AnyStage, Stage } from './internal/stage.js';
import { rejectGlitches } from './rejectGlitches.js';

export interface LikelihoodOptions<D extends AnyDensity = Density> extends Otherwise {
  /**
   * The stages that may revise the update: any of `rejectGlitches`, `adjointRefine` and `gaussianFallback`, or `identity` for none.
   * Default: `adjointRefine`; and all three under the option `reconsider` of `anyFormFilter`.
   */
  readonly guards?: Stage<D>;
}

const when = (isWanted: (setting: Setting) => boolean, wanted: AnyStage): AnyStage =>
  computing((step) => (isWanted(step.setting) ? through(step, wanted) : step));

const usualGuards = (): AnyStage =>
  inSequence(
    when(({ rejectsGlitches }) => rejectsGlitches, rejectGlitches()),
    adjointRefine(),
    when(({ mayApproximate }) => mayApproximate, gaussianFallback()),
  );

/**
 * Multiplies the density by the likelihood of the step's measurement, under the sensor that the event names. A grid is refined where the
 * posterior will be, and a Gaussian gets the square-root Kalman update. `otherwise` is for a sensor that a Gaussian or a conditional grid
 * cannot take. A measurement that is over about 50 standard deviations out, or beyond all that the density holds, is rejected. One from
 * another sensor passes by, and the filter rejects it if no stage takes it. One whose values are all null or NaN is a gap, which gives the prediction.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar, gps }), normalize()) });
 */
export function likelihood<D extends AnyDensity = Density>(
  sensors: Readonly<Record<string, Sensor>>,
  settings: LikelihoodOptions<NoInfer<D>> = {},
): Stage<D> {
  checkSensors('likelihood: sensors', sensors);
  options('likelihood', settings, ['otherwise', 'guards']);
  const guards = callable('likelihood: guards', (settings.guards as AnyStage | undefined) ?? usualGuards());
  return stageOr('likelihood', { otherwise: settings.otherwise }, (step) => {
    const { event, density, fit } = step;
    if (isTick(event)) return step;
    const sensor = named(sensors, event.sensor);
    if (sensor?.isGap?.(event)) return { ...step, fit: { ...fit, isGap: true } };
    const model = sensor?.likelihood(event, density.states);
    if (model === undefined)
      return { ...step, fit: { ...fit, otherSensors: [...(fit.otherSensors ?? []), ...Object.keys(sensors)] } };
    if (typeof model === 'string') return { ...step, rejection: model };
    const updated = applyBayes(step, model);
    return updated && through(updated, guards);
  });
}
