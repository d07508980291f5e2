/** Where a subproblem came to rest. */

import { roundingBound } from '../loop/rounding.js';
import type { Driver, Ending } from '../loop/driver.js';
import type { Objective } from '../problem/objective.js';
import { isConvergence } from '../problem/result.js';

/** It has neither a success nor a failure if it was left as solved well enough. */
interface End {
  readonly x: Float64Array;
  readonly success?: Ending;
  readonly failure?: Ending;
}

/** A success takes Newton's last step: that is of second order in F, but of first order in the gap. */
export function endOf(driver: Driver, surrogate: Objective): End {
  const { state } = driver;
  const { termination } = state;
  let x = driver.point();
  if (!termination) return { x };
  if (!isConvergence(termination.reason)) return { x, failure: { x, termination } };
  const end = driver.nextPoint();
  const rise = end && surrogate.value(end) - state.fx;
  if (end && state.rounding.hides(rise!, true)) x = end;
  return { x, success: { x, termination } };
}

export function roundingOf(objective: Objective, x: Float64Array, { state }: Driver): number {
  return roundingBound(objective, x, state.fx);
}
