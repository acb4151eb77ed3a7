/** Remembers the result for the latest argument. */
export function memoize<Argument, Result>(compute: (argument: Argument) => Result): (argument: Argument) => Result {
  let latest: { argument: Argument; result: Result } | undefined;
  return (argument) => {
    if (!latest || latest.argument !== argument) latest = { argument, result: compute(argument) };
    return latest.result;
  };
}

/** Computes a result when it is first asked for, and then lets go of what it took. */
export function once<Result>(compute: () => Result): () => Result {
  let state: { compute: () => Result } | { result: Result } = { compute };
  return () => ('result' in state ? state : (state = { result: state.compute() })).result;
}

/** Remembers the result for each argument, for as long as that lives. */
export function memoizeWeakly<Argument extends object, Result>(
  compute: (argument: Argument) => Result,
): (argument: Argument) => Result {
  const results = new WeakMap<Argument, Result>();
  return (argument) => {
    let result = results.get(argument);
    if (result === undefined) results.set(argument, (result = compute(argument)));
    return result;
  };
}
