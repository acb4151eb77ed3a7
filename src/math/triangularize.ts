/** Turns columns `a` and `b` of the rows from `first` on, so that the entry of that row in column `b` becomes zero. */
function rotate(rows: readonly number[][], first: number, a: number, b: number): void {
  const x = rows[first][a],
    y = rows[first][b];
  const squares = x * x + y * y;
  const length = squares > 1e-280 && squares < 1e280 ? Math.sqrt(squares) : Math.hypot(x, y);
  const cosine = x / length,
    sine = y / length;
  rows[first][a] = length;
  rows[first][b] = 0;
  for (let i = first + 1; i < rows.length; i++) {
    const row = rows[i];
    const left = row[a],
      right = row[b];
    row[a] = cosine * left + sine * right;
    row[b] = cosine * right - sine * left;
  }
}

/**
 * Gathers what a row has from `column` on into that column, by Givens rotations in place, which leave rows · rowsᵀ as it
 * is. The rows above are to be zero there. Unlike reflections, rotations keep a small entry exact beside a huge one.
 */
export function gatherRow(rows: readonly number[][], row: number, column: number): void {
  for (let j = rows[row].length - 1; j > column; j--) if (rows[row][j] !== 0) rotate(rows, row, column, j);
}

/** A square, lower triangular root of rows · rowsᵀ. It overwrites the rows. There are to be no fewer columns than rows. */
export function triangularize(rows: number[][]): number[][] {
  for (let i = 0; i < rows.length; i++) gatherRow(rows, i, i);
  return rows.map((row) => row.slice(0, rows.length));
}
