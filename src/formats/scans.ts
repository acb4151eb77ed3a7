import type { SensorEvent } from '../events/event.js';
import { isAfterPause, markAfterPause } from '../events/timing-marks.js';
import { named } from '../support/named.js';
import type { Vocabulary } from './reading.js';

/** Joins the rows of one time into a scan, for each sensor, key and context. A scan is whole only once a later row has come. */
export async function* gatherScans(
  events: AsyncIterable<SensorEvent>,
  { sensors }: Vocabulary,
): AsyncGenerator<SensorEvent> {
  const open = new Map<string, SensorEvent & { detections: unknown[] }>();
  let time = NaN;
  for await (const event of events) {
    if (event.fault === undefined && event.t !== time) {
      yield* open.values();
      open.clear();
      time = event.t;
    }
    const sensor = named(sensors, event.sensor);
    if (!sensor?.scan || event.fault !== undefined) {
      yield event;
      continue;
    }
    const name = JSON.stringify([event.sensor, event.key, sensor.context.map((field) => event[field])]);
    // The first row stays the event, since what is known of its time goes with it.
    const scan = open.get(name) ?? (event as SensorEvent & { detections: unknown[] });
    if (isAfterPause(event)) markAfterPause(scan);
    // One past the limit is enough for the sensor to refuse it.
    if (scan !== event)
      for (const own of event.detections as unknown[])
        if (scan.detections.length <= sensor.scan.limit) scan.detections.push(own);
    open.set(name, scan);
  }
  yield* open.values();
}
