import { asyncScheduler, defer, map, type OperatorFunction, type SchedulerLike } from 'rxjs';
import type { SensorEvent } from '../src/events/event.js';
import { options } from '../src/support/arguments.js';
import { extended } from '../src/support/extended.js';
import { show } from '../src/support/messages.js';

/**
 * Makes events of readings that have no time, by the clock at their arrival, in seconds. A reading is an object of fields; or with `field`, a
 * bare value. The times never go back, even if the clock does.
 *
 * @example
 * temperature$.pipe(stamp({ sensor: 'probe', field: 'celsius' }), autoFilter(problem));
 */
export function stamp(settings: {
  readonly sensor: string;
  readonly field?: string;
  readonly scheduler?: SchedulerLike;
}): OperatorFunction<object | number | null, SensorEvent> {
  options('stamp', settings, ['sensor', 'field', 'scheduler']);
  const { sensor, field, scheduler = asyncScheduler } = settings;
  if (typeof sensor !== 'string') throw new TypeError(`stamp: sensor must be a name, not ${show(sensor)}.`);
  return (readings) =>
    defer(() => {
      let t = -Infinity;
      return readings.pipe(
        map((reading): SensorEvent => {
          t = Math.max(t, scheduler.now() / 1000);
          if (typeof reading === 'object' && reading !== null) return extended(reading, { t, sensor });
          return field === undefined
            ? { t, sensor, fault: `it is the bare value ${show(reading)}, and stamp was given no field for it` }
            : { t, sensor, [field]: reading };
        }),
      );
    });
}
