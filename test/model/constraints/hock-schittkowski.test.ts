import { minimize, param } from 'trustfit';
import { describe, expect, it } from 'vitest';
import { scalar } from '../../support/formula.js';
import {
  boxOf,
  differencesOf,
  HOCK_SCHITTKOWSKI,
  solveConstrained,
} from '../../support/hock-schittkowski.js';
import { range, uniform } from '../support.js';

/** From these starts the solve ends at another local minimum. That of 47 is below the published one. */
const ELSEWHERE = [16, 20, 47, 55];
/** Its constraint has a cusp at the answer, so there are no multipliers to certify it. */
const CUSP = 13;
/** The published values that are right to fewer than eight digits. */
const PUBLISHED_TO = { 72: 2e-8, 93: 2e-8, 116: 1e-7 };

/** Checks the conditions of Karush, Kuhn and Tucker with symbolic derivatives. */
function expectOptimal(problem, { x, multipliers }) {
  const { lower, upper } = boxOf(problem);
  const names = range(x.length, (j) => `x${j + 1}`);
  const measure = (formula) => {
    const [fn, point] = [scalar(formula, names), Float64Array.from(x)];
    const gradient = point.slice();
    fn.gradient(point, gradient);
    const terms = gradient.map((slope, j) => slope * Math.max(Math.abs(x[j]), 1));
    return { value: fn.value(point), terms, size: Math.max(...terms.map(Math.abs), 1) };
  };
  const { terms: balance, size } = measure(problem.objective);
  for (const [kind, formulas] of Object.entries(differencesOf(problem))) {
    formulas.forEach((formula, i) => {
      const [constraint, multiplier] = [measure(formula), multipliers[kind][i]];
      const isActive = kind === 'zero' || multiplier !== 0;
      const error = isActive ? Math.abs(constraint.value) : -constraint.value;
      expect(error, formula).toBeLessThan(1e-12 * constraint.size);
      if (kind !== 'zero') expect(multiplier, formula).toBeGreaterThanOrEqual(0);
      constraint.terms.forEach((term, j) => (balance[j] -= multiplier * term));
    });
  }
  balance.forEach((slope, j) => {
    expect(x[j] >= lower[j] && x[j] <= upper[j]).toBe(true);
    const isHeld = x[j] === (slope > 0 ? lower[j] : upper[j]);
    if (!isHeld) expect(Math.abs(slope), names[j]).toBeLessThan(1e-7 * size);
  });
}

const regular = Object.entries(HOCK_SCHITTKOWSKI).filter(([number]) => +number !== CUSP);

describe("Hock and Schittkowski's problems", () => {
  it.each(regular)('solves number %s', async (number, problem) => {
    const result = await solveConstrained({ minimize, param }, problem);
    expect(result.success, result.message).toBe(true);
    expectOptimal(problem, result);
    if (ELSEWHERE.includes(+number)) return;
    const error = Math.abs(result.fx - problem.least) / (Math.abs(problem.least) || 1);
    expect(error).toBeLessThan(PUBLISHED_TO[number] ?? 1e-8);
  });

  it('reaches the cusp, and says that it has no multipliers', async () => {
    const result = await solveConstrained({ minimize, param }, HOCK_SCHITTKOWSKI[CUSP]);
    expect(result.terminationReason).toBe('stagnation');
    expect(result.message).toMatch(/multipliers do not settle/);
    expect(result.fx).toBeCloseTo(1, 5);
  });

  it('succeeds from random starts only where the optimality conditions hold', async () => {
    const next = uniform(1);
    let successes = 0;
    for (const [, problem] of regular) {
      const start = boxOf(problem).start.map((x) => x * Math.exp(2 * next() - 1) + next() - 0.5);
      const result = await solveConstrained({ minimize, param }, { ...problem, start });
      if (!result.success) continue;
      expectOptimal(problem, result);
      successes++;
    }
    expect(successes).toBeGreaterThan(0.95 * regular.length);
  });
});
