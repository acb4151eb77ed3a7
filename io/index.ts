export type { ReadOptions } from '../src/codecs/record.js';
export { checkpointFile } from './checkpoint.js';
export type { LinkOptions } from './link.js';
export { readMatrix } from './matrix.js';
export { fromMqtt, toMqtt } from './mqtt.js';
export { readEvents } from './read-events.js';
