import { from } from 'rxjs';

/** Everything that a synchronous pipeline emits. */
export function collect(events, ...operators) {
  const values = [];
  let failure;
  from(events)
    .pipe(...operators)
    .subscribe({ next: (value) => values.push(value), error: (error) => (failure = error) });
  if (failure) throw failure;
  return values;
}
