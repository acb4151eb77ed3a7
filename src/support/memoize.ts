/** Remembers the result for the latest argument. */
export function memoize<Argument, Result>(compute: (argument: Argument) => Result): (argument: Argument) => Result {
  let latest: { argument: Argument; result: Result } | undefined;
  return (argument) => {
    if (!latest || latest.argument !== argument) latest = { argument, result: compute(argument) };
    return latest.result;
  };
}
