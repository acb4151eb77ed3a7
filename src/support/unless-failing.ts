/** For an attempt that has another way behind it, such as one far out in the tails, where a model may well fail. */
export function unlessFailing<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}
