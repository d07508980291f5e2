/**
 * Graduated non-convexity. A loss that is not convex lets go of distant points, so from a far start
 * it may fit the few that happen to be near. At a wide scale it is nearly least squares, and has no
 * such traps; so narrow the scale in stages, each from the answer of the last.
 */

import type { VectorFunction } from '../../autodiff/index.js';
import { solveSync } from '../../optimizer/automatic/solve.js';
import type { NamedProblem, Solution } from '../../optimizer/loop/driver.js';
import type { OptimizeOptions } from '../../optimizer/loop/options.js';
import { meritOf } from '../../optimizer/problem/constraints.js';
import { type Robustness, withScale } from '../problem/loss.js';

/** A fit is doubtful if this share of the residuals is beyond twice the scale. */
const MANY_OUTLIERS = 0.25;
/** The first scale takes in this share of the start's residuals, and so not the wildest. */
const TAKEN_IN = 0.9;
const NARROWING = 3;
const MAX_STAGES = 20;
/** A stage only prepares the next, so it need not converge. */
const STAGE_ITERATIONS = 100;

/** `solution`, or a lower minimum if it is doubtful and the stages find one. */
export function graduate(
  problem: NamedProblem & { readonly objective: VectorFunction; readonly x0: Float64Array },
  robustness: Robustness,
  solution: Solution,
  options: OptimizeOptions,
): Solution {
  const { objective: fn, x0 } = problem;
  const { scale } = robustness;
  const sizesAt = (x: Float64Array): Float64Array => {
    const residuals = new Float64Array(fn.length);
    withScale(fn, robustness, Infinity, () => fn.values(x, residuals));
    return residuals.map(Math.abs);
  };
  if (solution.success) {
    const outliers = sizesAt(solution.x).filter((size) => size > 2 * scale);
    if (outliers.length <= MANY_OUTLIERS * fn.length) return solution;
  }
  const ratio = sizesAt(x0).sort()[Math.floor(TAKEN_IN * (fn.length - 1))] / scale;
  if (!(ratio > 1 && ratio < Infinity)) return solution;

  const stages = Math.min(MAX_STAGES, Math.ceil(Math.log(ratio) / Math.log(NARROWING)));
  const deadline = performance.now() + (options.maxTimeMs ?? Infinity);
  const solveFrom = (from: Float64Array, maxIterations?: number): Solution =>
    solveSync(
      { ...problem, x0: from },
      { ...options, maxIterations, maxTimeMs: Math.max(0, deadline - performance.now()) },
    );
  let x = x0;
  for (let left = stages; left > 0; left--) {
    const wide = scale * ratio ** (left / stages);
    x = withScale(fn, robustness, wide, () => solveFrom(x, STAGE_ITERATIONS)).x;
  }
  const last = solveFrom(x, options.maxIterations);
  const margin = solution.success ? Math.sqrt(fn.epsilon) * solution.fx : 0;
  if (!last.success || !(last.fx <= meritOf(solution) - margin)) return solution;
  const warning =
    'From the start, the loss took many points for outliers. This better fit was found by ' +
    'narrowing "lossScale" in stages.';
  return { ...last, warnings: [...last.warnings, warning] };
}
