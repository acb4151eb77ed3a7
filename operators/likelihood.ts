import { isTick } from '../src/events/event.js';
import { applyBayes } from '../src/filter/update.js';
import type { Sensor } from '../src/models/sensors/declaration.js';
import { checkSensors } from '../src/models/sensors/sensor.js';
import { named } from '../src/support/named.js';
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
    return typeof model === 'string' ? { ...step, rejection: model } : applyBayes(step, model);
  });
}
