/**
 * Making a typed array costs as much as a step of a small fit, and a solve needs about thirty. So
 * solves that follow each other can hand their arrays on.
 */

/** Longer arrays cost little beside the work on them, and are left to the collector. */
const MAX_REUSED_LENGTH = 1024;

let current: Workspace | undefined;

/** An array of zeros that the solve keeps to itself: the next solve may get the same one. */
export function zeros(length: number): Float64Array {
  return current && length <= MAX_REUSED_LENGTH
    ? current.take(length, 0)
    : new Float64Array(length);
}

/** As `zeros`, with another value. */
export function filled(length: number, value: number): Float64Array {
  if (!current || length > MAX_REUSED_LENGTH) return new Float64Array(length).fill(value);
  return current.take(length, value);
}

/** The arrays of one solve at a time. */
export class Workspace {
  private readonly arrays: Float64Array[] = [];
  taken = 0;

  take(length: number, value: number): Float64Array {
    const index = this.taken++;
    if (this.arrays[index]?.length !== length) this.arrays[index] = new Float64Array(length);
    const array = this.arrays[index];
    for (let i = 0; i < length; i++) array[i] = value;
    return array;
  }
}

/** Ends the last solve's claim on `workspace`, which `zeros` draws on while `begin` runs. */
export function reusing<T>(workspace: Workspace, begin: () => T): T {
  const outer = current;
  current = workspace;
  workspace.taken = 0;
  try {
    return begin();
  } finally {
    current = outer;
  }
}
