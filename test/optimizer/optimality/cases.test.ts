/** The hard cases, through the public calls. */

import { describe, expect, it } from 'vitest';
import { leastSquares, minimize } from '../../../src/index.js';
import { errorOf, HOPELESS, run, runInOtherUnits, SOLVABLE } from '../../support/hard-cases.js';
import { MGH, variableNames } from '../../support/mgh.js';
import { tensorFunction } from '../../support/tensor-formula.js';
import { METHODS } from '../support.js';

const SEEDS = Array.from({ length: 8 }, (_, k) => 7919 * (k + 1));

describe.each(Object.entries(SOLVABLE))('%s', (_, cases) => {
  it.each(Object.entries(cases))('%s', async (_, problem) => {
    const result = await run(problem);
    expect(result.message).toMatch(/^Converged/);
    expect(errorOf(problem, result)).toBeLessThanOrEqual(problem.tolerance ?? 1e-10);
  });

  it.each(Object.entries(cases))('%s, in other units', async (_, problem) => {
    for (const seed of SEEDS) {
      const result = await runInOtherUnits(problem, seed);
      expect(result.message, `seed ${seed}`).toMatch(/^Converged/);
      // The change of units rounds the problem itself, so no answer is exact any more.
      const tolerance = Math.max(problem.tolerance ?? 0, 1e-9);
      expect(errorOf(problem, result), `seed ${seed}`).toBeLessThanOrEqual(tolerance);
    }
  });
});

it.each(Object.entries(HOPELESS))('no success on %s, in any units', async (_, problem) => {
  expect(await run(problem)).toMatchObject({
    success: false,
    terminationReason: problem.reason,
    message: expect.stringMatching(/^Stopped/),
  });
  for (const seed of SEEDS.slice(0, 3))
    expect((await runInOtherUnits(problem, seed)).message, `seed ${seed}`).toMatch(/^Stopped/);
});

describe.each(METHODS)('$name', ({ subspace, hessian }) => {
  it('solves most cases, and never reports success at a wrong answer', async () => {
    const solvable = Object.values(SOLVABLE).flatMap((cases) => Object.entries(cases));
    const [wrong, unsolved, solved]: string[][] = [[], [], []];
    for (const [name, problem] of [...solvable, ...Object.entries(HOPELESS)]) {
      if (hessian.name === 'GaussNewton' && typeof problem.f === 'string') continue;
      const result = await run(problem, { subspace, hessian, maxIterations: 2000 });
      const isRight = errorOf(problem, result) <= Math.max(problem.tolerance ?? 0, 1e-6);
      if (result.success) (name in HOPELESS || !isRight ? wrong : solved).push(name);
      else if (!(name in HOPELESS)) unsolved.push(name);
    }
    expect(wrong).toEqual([]);
    expect(unsolved.length, unsolved.join(', ')).toBeLessThan(0.15 * solved.length);
  });

  it('does not depend on units', async () => {
    const start = { a: 1, k: 1, c: 1 };
    const problem = { ...SOLVABLE.starts['all zero'], start, lower: { k: 0 } };
    for (const seed of SEEDS) {
      const result = await runInOtherUnits(problem, seed, { subspace, hessian });
      expect(result.message).toMatch(/^Converged/);
      expect(errorOf(problem, result)).toBeLessThan(1e-8);
    }
  });
});

describe.each(['residuals', 'a scalar'])('Moré, Garbow and Hillstrom, as %s', (kind) => {
  it.each(Object.entries(MGH))('%s', async (_, { formulas, start, data, minima }) => {
    const x0 = Object.fromEntries(variableNames(start.length).map((name, i) => [name, start[i]]));
    const parts = formulas.map(tensorFunction);
    const residuals = (p, given) => parts.map((part) => part(p, given));
    const halfSquares = (p, given) =>
      residuals(p, given)
        .map((r) => r.square().sum().div(2))
        .reduce((a, b) => a.add(b));
    const { message, fx } = await (kind === 'residuals'
      ? leastSquares(residuals, x0, { data })
      : minimize(halfSquares, x0, { data }));
    expect(message).toMatch(/^Converged/);
    const errors = minima.map((minimum) => Math.abs(2 * fx - minimum) / (minimum || 1e-14));
    expect(Math.min(...errors)).toBeLessThan(1e-6);
  });
});
