/**
 * A log scale puts a parameter's bound of 0 at infinity. If the best value is 0, as that of a
 * background or a variance can be, the solver finds an endless plateau and cannot call it a minimum.
 */

import type { ScalarFunction } from '../../autodiff/index.js';
import { solveSync } from '../../optimizer/automatic/solve.js';
import type { Solution } from '../../optimizer/loop/driver.js';
import { listNames } from '../input/names.js';
import type { Parameters } from '../parameters/parameters.js';
import type { RecordedProblem } from '../problem/problem.js';

/** The log coordinates that have no lower bound, and fell by half the digits of the arithmetic. */
export function fallenVariables(
  parameters: Parameters,
  solution: Solution,
  epsilon: number,
): number[] {
  const { start, lower } = parameters.internal;
  if (!solution.success && solution.terminationReason !== 'stagnation') return [];
  return parameters.logVariables.filter(
    (variable) =>
      (lower?.[variable] ?? -Infinity) === -Infinity &&
      solution.x[variable] < start[variable] + Math.log(epsilon) / 2,
  );
}

/**
 * `solution` with those of `fallen` that the objective presses against 0 marked as on that bound, if
 * the rest then converge. Otherwise it is returned as it is. `fn` must hold the solution's data.
 */
export function settleAtZero(
  fn: ScalarFunction,
  { parameters, constraints }: RecordedProblem,
  solution: Solution,
  fallen: readonly number[],
): Solution {
  const { internal } = parameters;
  const { x, fx } = solution;
  const ceiling = fx + Math.sqrt(fn.epsilon) * Math.abs(fx);
  // One place for every start, so that they count as the same minimum.
  const zeroOf = (variable: number): number => internal.start[variable] + 3 * Math.log(fn.epsilon);
  const held = fallen.filter((variable) => fn.value(x.with(variable, zeroOf(variable))) <= ceiling);
  if (held.length === 0) return solution;

  const x0 = x.slice();
  const lower = internal.lower?.slice() ?? x.map(() => -Infinity);
  const upper = internal.upper?.slice() ?? x.map(() => Infinity);
  for (const variable of held) x0[variable] = lower[variable] = upper[variable] = zeroOf(variable);
  const refit = solveSync({ objective: fn, x0, lower, upper, constraints });
  const { gradient } = refit.constraints ?? refit;
  const isPressed = (variable: number): boolean =>
    gradient[variable] > 0 && gradient[variable] <= fn.epsilon * Math.abs(refit.fx);
  if (!refit.success || !(refit.fx <= ceiling) || !held.every(isPressed)) return solution;

  const names = listNames(held, (variable) => parameters.variableName(variable));
  const atZero = held.map((index) => ({ index, side: 'lower' as const }));
  return {
    ...refit,
    iterations: solution.iterations,
    evaluations: solution.evaluations,
    trace: solution.trace,
    method: solution.method,
    activeBounds: [...refit.activeBounds, ...atZero].sort((a, b) => a.index - b.index),
    warnings: [
      ...solution.warnings,
      `The best value of ${names} is 0, which a log scale can only approach. ` +
        'Use { lower: 0 } in place of { log: true } to reach it.',
    ],
  };
}
