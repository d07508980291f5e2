/** Many solves of one function. Jobs and solutions are plain data, so threads can share the work. */

import type { ScalarFunction } from '../../autodiff/index.js';
import { Workspace } from '../../linalg/workspace.js';
import { Shortcut } from '../../optimizer/automatic/shortcut.js';
import { solve } from '../../optimizer/automatic/solve.js';
import type { NameOf } from '../../optimizer/bounds/box.js';
import type { Solution } from '../../optimizer/loop/driver.js';
import type { OptimizeOptions } from '../../optimizer/loop/options.js';

export interface Job {
  readonly x0: Float64Array;
  /** New values for the plan's `slots`. */
  readonly data?: readonly Float64Array[];
}

/** What the jobs of one call share. */
export interface Plan {
  readonly lower?: Float64Array;
  readonly upper?: Float64Array;
  readonly nameOf: NameOf;
  /** The data inputs that jobs replace. */
  readonly slots: readonly number[];
}

/** Often enough for a timer or a click to abort, and too seldom to cost measurable time. */
export const YIELD_EVERY_MS = 50;

/**
 * Solves each job in turn. `maxTimeMs` covers them all: once it has passed, or the signal is
 * aborted, each remaining job ends at its start. Returning true from `onSolved` skips the rest.
 */
export async function runJobs(
  fn: ScalarFunction,
  { lower, upper, nameOf, slots }: Plan,
  jobs: readonly Job[],
  options: OptimizeOptions,
  onSolved?: (solution: Solution, count: number) => boolean | void,
): Promise<Solution[]> {
  const solutions: Solution[] = [];
  const workspace = new Workspace();
  const isSeries = slots.length > 0 && jobs.length > 0;
  const shortcut = isSeries
    ? Shortcut.for({ objective: fn, lower, upper }, jobs[0].x0.length, options)
    : undefined;
  const { maxTimeMs } = options;
  const startedAt = performance.now();
  let yieldedAt = startedAt;
  for (const { x0, data } of jobs) {
    const now = performance.now();
    if (now - yieldedAt > YIELD_EVERY_MS) {
      await new Promise((resolve) => setTimeout(resolve));
      yieldedAt = performance.now();
    }
    if (maxTimeMs !== undefined && solutions.length > 0) {
      options = { ...options, maxTimeMs: Math.max(0, maxTimeMs - (now - startedAt)) };
    }
    if (data) for (let k = 0; k < slots.length; k++) fn.setData(slots[k], data[k]);
    const mayCut = shortcut && !options.signal?.aborted && options.maxTimeMs !== 0;
    let solution = mayCut ? shortcut.attempt(x0) : undefined;
    if (!solution) {
      // The full solve must not start from what the attempt learnt.
      if (mayCut) fn.release();
      solution = await solve({ objective: fn, x0, lower, upper, nameOf }, options, workspace);
      if (mayCut) shortcut.addWorkTo(solution.evaluations);
    }
    fn.release();
    solutions.push(solution);
    if (onSolved?.(solution, solutions.length)) break;
  }
  return solutions;
}

export function wasStopped({ terminationReason }: Solution): boolean {
  return terminationReason === 'aborted' || terminationReason === 'maxtime';
}
