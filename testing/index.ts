export { assertClose, type Closeness } from './assertClose.js';
export { testScheduler } from './testScheduler.js';
