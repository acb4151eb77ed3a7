/**
 * A reusable work array that grows to the largest size asked of it. Its contents last until the next call, so it must
 * not escape, nor be held across a call to a user's function.
 */
export function scratch(): (length: number) => Float64Array {
  let memory = new Float64Array(0);
  return (length) => {
    if (memory.length < length) memory = new Float64Array(length);
    return memory.subarray(0, length);
  };
}
