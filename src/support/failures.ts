/** The result of an attempt that has another way behind it, or undefined if it fails as expected. Any other error goes on. */
export function unless<T>(isExpected: (error: unknown) => boolean, attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (isExpected(error)) return undefined;
    throw error;
  }
}

/**
 * A numerical method has met its limits, or the model has no value at a state. It is a class of its own so that a fallback can catch it
 * and no other error: a plain `RangeError` may come from a bug.
 */
export class NumericalError extends RangeError {}

const modelErrors = new WeakSet<Error>();

/** Notes that an error comes from a user's function of the state, and gives it back unchanged. */
export function fromModel<T>(error: T): T {
  if (error instanceof Error) modelErrors.add(error);
  return error;
}

/** What may happen far out in the tails: a user's function fails there, whatever it throws, or a numerical method meets its limits. */
export const hasNoValue = (error: unknown): boolean =>
  !(error instanceof Error) || error instanceof NumericalError || modelErrors.has(error);

/** Text that cannot be parsed. */
export const isSyntaxError = (error: unknown): boolean => error instanceof SyntaxError;

/** A refusal by the operating system. */
export const isSystemError = (error: unknown): boolean => error instanceof Error && 'syscall' in error;
