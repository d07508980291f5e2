/**
 * A log scale puts a parameter's bound of 0 at infinity. If the best value is 0, as that of a
 * background or a variance can be, the solver finds an endless plateau and cannot call it a minimum.
 */

import type { ScalarFunction } from '../../autodiff/index.js';
import { type Solution, solveSync } from '../../optimizer/automatic/index.js';
import { listNames } from '../input/names.js';
import type { Parameters } from '../parameters/parameters.js';

/** The log coordinates that have no lower bound, and fell by half the digits of the arithmetic. */
export function fallenSlots(parameters: Parameters, solution: Solution, epsilon: number): number[] {
  const { start, lower } = parameters.search;
  if (!solution.success && solution.terminationReason !== 'stagnation') return [];
  return parameters.logSlots.filter(
    (slot) =>
      (lower?.[slot] ?? -Infinity) === -Infinity &&
      solution.x[slot] < start[slot] + Math.log(epsilon) / 2,
  );
}

/**
 * `solution` with those of `fallen` that the objective presses against 0 marked as on that bound, if
 * the rest then converge. Otherwise it is returned as it is. `fn` must hold the solution's data.
 */
export function settleAtZero(
  fn: ScalarFunction,
  parameters: Parameters,
  solution: Solution,
  fallen: readonly number[],
): Solution {
  const { search } = parameters;
  const { x, fx } = solution;
  const ceiling = fx + Math.sqrt(fn.epsilon) * Math.abs(fx);
  // One place for every start, so that they count as the same minimum.
  const zeroOf = (slot: number): number => search.start[slot] + 3 * Math.log(fn.epsilon);
  const held = fallen.filter((slot) => fn.value(x.with(slot, zeroOf(slot))) <= ceiling);
  if (held.length === 0) return solution;

  const x0 = x.slice();
  const lower = search.lower?.slice() ?? x.map(() => -Infinity);
  const upper = search.upper?.slice() ?? x.map(() => Infinity);
  for (const slot of held) x0[slot] = lower[slot] = upper[slot] = zeroOf(slot);
  const refit = solveSync({ fn, x0, lower, upper });
  const isPressed = (slot: number): boolean =>
    refit.gradient[slot] > 0 && refit.gradient[slot] <= fn.epsilon * Math.abs(refit.fx);
  if (!refit.success || !(refit.fx <= ceiling) || !held.every(isPressed)) return solution;

  const names = listNames(held, (slot) => parameters.nameOf(parameters.indexOf(slot)));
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
