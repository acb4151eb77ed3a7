import { isTick } from '../src/events/event.js';
import type { AnyDensity, Density } from '../src/filter/forms.js';
import type { AnyStep } from '../src/filter/step.js';
import { applyBayes } from '../src/filter/update.js';
import { unlessNonlinear } from '../src/gaussian/not-linear.js';
import type { Sensor } from '../src/models/sensors/declaration.js';
import { checkSensors } from '../src/models/sensors/sensor.js';
import { callable, options } from '../src/support/arguments.js';
import { named } from '../src/support/named.js';
import { stageOr } from './internal/gaussian-stage.js';
import type { Stage } from './internal/stage.js';

export interface LikelihoodOptions {
  /** For a Gaussian density, and a sensor that is not linear with Gaussian noise: the stage to run in place of this one. */
  readonly otherwise?: Stage<AnyDensity>;
}

/**
 * Multiplies the density by the likelihood of the step's measurement, under the sensor that the event names. A grid is
 * refined where the posterior will be, and a Gaussian gets the square-root Kalman update. A measurement that is over about
 * 50 standard deviations out (30 where it can be reconsidered), or beyond all that the density holds, is rejected.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar, gps }), normalize()) });
 */
export function likelihood<D extends AnyDensity = Density>(
  sensors: Readonly<Record<string, Sensor>>,
  settings: LikelihoodOptions = {},
): Stage<D> {
  checkSensors('likelihood: sensors', sensors);
  options('likelihood', settings, ['otherwise']);
  const update = (step: AnyStep): AnyStep | undefined => {
    const { event, density } = step;
    if (isTick(event)) return step;
    const model =
      named(sensors, event.sensor)?.likelihood(event, density.states) ??
      `there is no sensor "${event.sensor}", only ${Object.keys(sensors).join(', ')}`;
    return typeof model === 'string' ? { ...step, rejection: model } : unlessNonlinear(() => applyBayes(step, model));
  };
  return stageOr(update, 'The sensor', settings.otherwise && callable('likelihood: otherwise', settings.otherwise));
}
