import { type Matrix, zeros } from './matrix.js';

/** A matrix that is applied many times, with its zeros left out. */
export class SparseRows {
  readonly width: number;
  /** Row i has the entries from `starts[i]` up to `starts[i + 1]`. */
  readonly starts = [0];
  readonly columns: number[] = [];
  readonly values: number[];

  constructor(matrix: Matrix) {
    this.width = matrix[0].length;
    this.values = zeros(matrix.length * this.width + 1);
    for (const row of matrix) {
      for (let k = 0; k < row.length; k++) if (row[k] !== 0) this.values[this.columns.push(k) - 1] = row[k];
      this.starts.push(this.columns.length);
    }
  }

  /** Row i times the vector that begins at `first`. */
  dot(i: number, vector: Float64Array, first = 0): number {
    const { starts, columns, values } = this;
    let total = 0;
    for (let at = starts[i], end = starts[i + 1]; at < end; at++) total += values[at] * vector[first + columns[at]];
    return total;
  }
}
