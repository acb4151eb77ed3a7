/** The model does not keep a Gaussian density Gaussian. */
export class NotLinearError extends Error {}

export function unlessNonlinear<T>(compute: () => T): T | undefined {
  try {
    return compute();
  } catch (error) {
    if (error instanceof NotLinearError) return undefined;
    throw error;
  }
}
