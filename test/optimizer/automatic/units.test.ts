import { describe, expect, it } from 'vitest';
import { forSeeds, METHODS } from '../support.js';
import { errorOf, SOLVABLE } from './cases.js';
import { inOtherUnits } from './units.js';

describe.each(Object.entries(SOLVABLE))('%s in other units', (_, cases) => {
  it.each(Object.entries(cases))('%s', (_, problem) => {
    forSeeds(8, (seed) => {
      const solution = inOtherUnits(problem, seed)();
      expect(solution.message).toMatch(/^Converged/);
      // The change of units rounds the problem itself, so no answer is exact any more.
      expect(errorOf(problem, solution)).toBeLessThanOrEqual(
        Math.max(problem.tolerance ?? 0, 1e-9),
      );
    });
  });
});

it.each(METHODS)('$name does not depend on units', ({ subspace, hessian }) => {
  const problem = { ...SOLVABLE.starts['all zero'], start: { a: 1, k: 1, c: 1 }, lower: { k: 0 } };
  forSeeds(10, (seed) => {
    const solution = inOtherUnits(problem, seed)({ subspace, hessian });
    expect(solution.message).toMatch(/^Converged/);
    expect(errorOf(problem, solution)).toBeLessThan(1e-8);
  });
});
