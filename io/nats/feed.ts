import { createHash } from 'node:crypto';
import type { SensorEvent } from '../../src/events/event.js';
import { keyOf, partitionOf } from '../../src/filter/roster.js';
import { type Cluster, pause } from './cluster.js';

const ATTEMPTS = 20;

/**
 * Publishes events to their keys' partitions, one after another, so that a retry cannot change their order. The id of each
 * is a digest of it and of all before it: feeding the same file again adds nothing, while its own repeated rows are kept.
 */
export function feeder({ name, partitions, client }: Cluster): (event: SensorEvent) => Promise<boolean> {
  let digest = '';
  return async (event) => {
    digest = createHash('sha256')
      .update(digest + JSON.stringify({ ...event, source: undefined }))
      .digest('base64url')
      .slice(0, 24);
    const subject = `${name}.events.${partitionOf(keyOf(event) ?? '', partitions)}`;
    for (let attempt = 1; ; attempt++) {
      try {
        return !(await client.publish(subject, JSON.stringify(event), { msgID: digest })).duplicate;
      } catch (error) {
        if (attempt === ATTEMPTS) throw error;
        await pause(100 * attempt);
      }
    }
  };
}
