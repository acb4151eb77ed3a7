/** Bounds a map or a set, by deleting what was put in first. */
export function keepNewest<Key>(items: Map<Key, unknown> | Set<Key>, most: number): void {
  if (items.size <= most) return;
  // Finding the first key passes over all that were deleted before it, so several go at once.
  const left = most - (most >> 4);
  for (const key of items.keys()) {
    if (items.size <= left) return;
    items.delete(key);
  }
}
