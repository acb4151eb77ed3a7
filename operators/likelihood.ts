import type { Density } from '../src/continuous/forms.js';
import { isTick } from '../src/events/event.js';
import type { AnyDensity } from '../src/filter/forms.js';
import type { AnyStep } from '../src/filter/step.js';
import { applyBayes } from '../src/filter/update.js';
import { unlessNonlinear } from '../src/gaussian/not-linear.js';
import type { Sensor } from '../src/models/sensors/declaration.js';
import { checkSensors } from '../src/models/sensors/sensor.js';
import { suggestion } from '../src/support/messages.js';
import { named } from '../src/support/named.js';
import { type Otherwise, stageOr } from './internal/otherwise.js';
import type { Stage } from './internal/stage.js';

/**
 * Multiplies the density by the likelihood of the step's measurement, under the sensor that the event names. A grid is
 * refined where the posterior will be, and a Gaussian gets the square-root Kalman update. `otherwise` is for a
 * sensor that a Gaussian or a conditional grid cannot take. A measurement that is over about
 * 50 standard deviations out (30 where it can be reconsidered), or beyond all that the density holds, is rejected.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar, gps }), normalize()) });
 */
export function likelihood<D extends AnyDensity = Density>(
  sensors: Readonly<Record<string, Sensor>>,
  settings: Otherwise = {},
): Stage<D> {
  checkSensors('likelihood: sensors', sensors);
  const update = (step: AnyStep): AnyStep | undefined => {
    const { event, density } = step;
    if (isTick(event)) return step;
    const model =
      named(sensors, event.sensor)?.likelihood(event, density.states) ??
      `there is no sensor "${event.sensor}", only ${Object.keys(sensors).join(', ')}${suggestion(String(event.sensor), Object.keys(sensors))}`;
    return typeof model === 'string' ? { ...step, rejection: model } : unlessNonlinear(() => applyBayes(step, model));
  };
  return stageOr('likelihood', settings, update);
}
