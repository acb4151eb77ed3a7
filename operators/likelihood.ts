import { isTick, named } from '../src/filter/event.js';
import { applyBayes } from '../src/filter/update.js';
import { checkSensors, type Sensor } from '../src/models/sensor.js';
import { stage, type Stage } from './internal/stage.js';

/**
 * Multiplies the density by the likelihood of the step's measurement, under the sensor that the event names. A grid is
 * refined where the posterior will be. A measurement that no part of the density can explain is rejected.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar, gps }), normalize()) });
 */
export function likelihood(sensors: Readonly<Record<string, Sensor>>): Stage {
  checkSensors('likelihood: sensors', sensors);
  return stage((step) => {
    const { event, density } = step;
    if (isTick(event)) return step;
    const model =
      named(sensors, event.sensor)?.likelihood(event, density.states) ??
      `there is no sensor "${event.sensor}", only ${Object.keys(sensors).join(', ')}`;
    if (typeof model === 'string') return { ...step, rejection: model };
    return applyBayes(step, model) ?? { ...step, isMiss: true, rejection: 'no part of the density can explain it' };
  });
}
