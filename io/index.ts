export { readMatrix } from './matrix.js';
