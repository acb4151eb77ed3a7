export { checkpointFile } from './checkpoint.js';
export { readMatrix } from './matrix.js';
export { fromMqtt, toMqtt } from './mqtt.js';
export { readEvents } from './read-events.js';
