/** What the parts of the test of optimality share at a loop's current point. */

import { roundingFloor } from '../loop/rounding.js';
import type { LoopState } from '../loop/state.js';
import type { Claim } from '../loop/termination.js';
import { can } from '../problem/capabilities.js';
import type { Drift } from './drift.js';
import { FAST } from './stopping.js';

export interface Examined {
  readonly run: LoopState;
  /** Where the solve began. */
  readonly start: Float64Array;
  /** The largest magnitude that each variable has had, or its scale if that is 0. */
  readonly sizes: Float64Array;
  readonly drift: Drift | undefined;
}

/** As on a line of symmetry, or at a kink whose derivative is 0 by convention. */
export function hasNeverHadGradient({ run, start }: Examined, index: number): boolean {
  return run.gradient[index] === 0 && run.x[index] === start[index];
}

/** Whether the steps converge fast. At a singular Hessian, their rate is a half or more. */
export function isContracting({ last, rounding }: LoopState, decrement: number): boolean {
  const { predicted, predictedBefore } = last;
  if (!(last.accepted && last.wasFull && decrement <= FAST ** 2 * predicted)) return false;
  // After a step that f cannot show, the gradient may have rounded to zero.
  return predicted <= FAST ** 2 * predictedBefore || !rounding.hides(predicted);
}

/** The μ with H ⪰ μI everywhere, if the objective is known to be convex. */
export function leastCurvature({ objective }: LoopState): number | undefined {
  return can(objective, 'leastCurvature') ? objective.leastCurvature() : undefined;
}

/** The fall in f that a claim of limited precision may leave. It is less than that of the last step. */
export function slackOf(
  { precision }: Claim,
  run: LoopState,
  hessianDiagonal: Readonly<Float64Array>,
): number {
  return precision
    ? Math.min(roundingFloor(run.x, hessianDiagonal, precision / 4), run.last.predicted)
    : 0;
}
