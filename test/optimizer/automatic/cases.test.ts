import { describe, expect, it } from 'vitest';
import { solveSync } from '../../../src/optimizer/automatic/solve.js';
import { METHODS } from '../support.js';
import { errorOf, HOPELESS, run, SOLVABLE } from './cases.js';
import { residuals } from '../../support/formula.js';
import { MGH, variableNames } from './mgh.js';

describe.each(Object.entries(SOLVABLE))('%s', (_, cases) => {
  it.each(Object.entries(cases))('%s', (_, problem) => {
    const solution = run(problem);
    expect(solution.message).toMatch(/^Converged/);
    expect(errorOf(problem, solution)).toBeLessThanOrEqual(problem.tolerance ?? 1e-10);
  });
});

it.each(Object.entries(HOPELESS))('no success on %s', (_, problem) => {
  expect(run(problem)).toMatchObject({
    success: false,
    terminationReason: problem.reason,
    message: expect.stringMatching(/^Stopped/),
  });
});

it.each(METHODS)('$name never reports success at a wrong answer', ({ subspace, hessian }) => {
  const solvable = Object.values(SOLVABLE).flatMap((cases) => Object.entries(cases));
  const wrong = [...solvable, ...Object.entries(HOPELESS)].filter(([name, problem]) => {
    if (hessian.name === 'GaussNewton' && typeof problem.f === 'string') return false;
    const solution = run(problem, { subspace, hessian });
    const isRight = errorOf(problem, solution) <= Math.max(problem.tolerance ?? 0, 1e-6);
    return solution.success && (name in HOPELESS || !isRight);
  });
  expect(wrong.map(([name]) => name)).toEqual([]);
});

it('stops without success on a kink that holds it away from the minimum', () => {
  const problem = { f: '5*abs(a-b)+(a-3)^2+(b-4)^2', start: { a: 0, b: 1 }, x: { a: 3.5, b: 3.5 } };
  const solution = run(problem);
  expect(solution).toMatchObject({ success: false, terminationReason: 'maxiter' });
  expect(solution.message).toContain('kink');
});

describe.each(['residuals', 'a scalar'])('Moré, Garbow and Hillstrom, as %s', (kind) => {
  it.each(Object.entries(MGH))('%s', (_, { formulas, start, data, minima }) => {
    const full = residuals(formulas, variableNames(start.length), data);
    const { value, gradient, hessian, hvp } = full;
    const fn = kind === 'residuals' ? full : { value, gradient, hessian, hvp };
    const { message, fx } = solveSync({ objective: fn, x0: Float64Array.from(start) });
    expect(message).toMatch(/^Converged/);
    const errors = minima.map((minimum) => Math.abs(2 * fx - minimum) / (minimum || 1e-14));
    expect(Math.min(...errors)).toBeLessThan(1e-6);
  });
});
