import { describe, expect, it } from 'vitest';
import { solve, solveSync } from '../../../src/optimizer/solve.js';
import {
  BFGS,
  CauchyTRSolver,
  CGSubspace,
  FullSpace,
  GaussNewton,
} from '../../../src/optimizer/index.js';
import { distance } from '../support.js';
import { errorOf, run, SOLVABLE } from '../../support/hard-cases.js';
import { beam, extendedRosenbrock, logistic, torsion } from '../../support/large.js';

const rosenbrock = { f: '100*(b-a^2)^2+(1-a)^2', start: { a: -1.2, b: 1 }, x: { a: 1, b: 1 } };
const largest = (values: Float64Array) =>
  distance(
    values,
    values.map(() => 0),
  );

describe('the choice of method', () => {
  it('is dense, with Gauss-Newton for residuals and exact curvature for a scalar', async () => {
    expect((await run(rosenbrock)).method).toMatchObject({
      subspace: 'FullSpace',
      hessian: 'ExactHessian',
    });
    const fitted = await run({ ...rosenbrock, f: ['10*(b-a^2)', '1-a'] });
    expect(fitted).toMatchObject({ method: { hessian: 'GaussNewton' }, warnings: [] });
  });

  it('turns to exact curvature on a large residual, unless Gauss-Newton was asked for', async () => {
    const problem = SOLVABLE.rounding['a large residual'];
    const automatic = await run(problem);
    const asked = await run(problem, { hessian: new GaussNewton() });
    expect(automatic.method.hessian).toBe('ExactHessian');
    expect(automatic.method.notes).toEqual([expect.stringContaining('large residual')]);
    expect(automatic.warnings).toEqual([]);
    expect(asked.method.hessian).toBe('GaussNewton');
    expect(automatic.iterations).toBeLessThan(asked.iterations / 5);
  });

  it('turns from CG to a dense solve once products cost more than the matrix', () => {
    const problem = { objective: beam(), x0: new Float64Array(120) };
    const solution = solveSync(problem);
    expect(solution).toMatchObject({ success: true, method: { subspace: 'FullSpace' } });
    const products = solveSync(problem, { subspace: new CGSubspace() }).evaluations.hvp;
    expect(solution.evaluations.hvp).toBeLessThan(products / 2);
  });

  it('finishes with exact curvature where the chosen method stops short', async () => {
    const problem = { f: '(a-b)^2+1e-13*(a+b-2)^2', start: { a: 3, b: 2 }, x: { a: 1, b: 1 } };
    const solution = await run(problem, { solver: new CauchyTRSolver() });
    expect(solution.warnings.join()).toContain('stopped short');
    expect(errorOf(problem, solution)).toBeLessThan(1e-10);
  });

  it('refuses a dense method on a large problem', () => {
    const problem = { objective: extendedRosenbrock, x0: new Float64Array(100_000) };
    expect(() => solveSync(problem, { subspace: new FullSpace() })).toThrow(/Use new CGSubspace/);
    expect(() => solveSync(problem, { hessian: new BFGS() })).toThrow(/Use new LBFGS/);
  });

  it('does not stop on the floor of a steep penalty', async () => {
    const problem = { f: 'a+b+1e10*(a^2+b^2-2)^2', start: { a: 1, b: 0.5 }, x: { a: -1, b: -1 } };
    const solution = await run(problem);
    expect(solution.success).toBe(true);
    expect(errorOf(problem, solution)).toBeLessThan(1e-10);
  });

  it('follows a bending valley in long steps', async () => {
    const { iterations, success } = await run({ ...rosenbrock, f: ['1e3*(b-a^2)', '1-a'] });
    expect(success).toBe(true);
    expect(iterations).toBeLessThan(150);
  });
});

describe('options', () => {
  it.each([{ gtolAbs: 1e-2 }, { gtolRel: 1e-4 }, { ftolAbs: 1e-4 }, { xtol: 1e-2 }])(
    'a loose tolerance ends the solve sooner: %o',
    async (options) => {
      const loose = await run(rosenbrock, options);
      expect(loose.terminationReason).toBe(Object.keys(options)[0].slice(0, 4));
      expect(loose.iterations).toBeLessThan((await run(rosenbrock)).iterations);
    },
  );

  it('a loose tolerance does not accept a saddle', async () => {
    expect((await run(SOLVABLE.saddles['a ridge'], { gtolAbs: 1e-3 })).fx).toBeLessThan(1e-6);
  });

  it('a timer can abort a long solve', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort());
    const problem = { objective: extendedRosenbrock, x0: Float64Array.of(-1.2, 1) };
    const endless = { maxRadius: 1e-12, maxIterations: Infinity, maxTimeMs: 30_000 };
    const solution = await solve(problem, { ...endless, signal: controller.signal });
    expect(solution.terminationReason).toBe('aborted');
    expect(solution.fx).toBeLessThan(24.2);
  });
});

describe('large problems, on products alone', () => {
  it('elastic-plastic torsion meets the optimality conditions in few iterations', () => {
    const problem = torsion(60);
    const { x, gradient, activeBounds, ...solution } = solveSync(problem);
    expect(solution).toMatchObject({ success: true, method: { subspace: 'CGSubspace' } });
    expect(solution.iterations).toBeLessThan(25);
    expect(solution.evaluations.hessian).toBe(0);
    expect(activeBounds.length).toBeGreaterThan(1000);
    const unbalanced = gradient.map((slope, i) =>
      x[i] === problem.upper[i] ? Math.max(slope, 0) : slope,
    );
    expect(largest(unbalanced)).toBeLessThan(1e-12);
  });

  it.each([10, 1e8])('logistic regression takes few products when scales span %d', (spread) => {
    const problem = logistic(1000, 100, spread);
    const solution = solveSync(problem);
    const dense = solveSync({ ...problem, x0: solution.x }, { subspace: new FullSpace() });
    expect(solution).toMatchObject({ success: true, method: { subspace: 'CGSubspace' } });
    expect(solution.evaluations.hvp).toBeLessThan(150);
    expect(largest(solution.x.map((value, i) => value / dense.x[i] - 1))).toBeLessThan(1e-8);
  });

  it("Rosenbrock's function with a quarter of 20,000 variables on bounds", () => {
    const pattern = (...values: number[]) =>
      Float64Array.from({ length: 20_000 }, (_, i) => values[i % 4]);
    const box = { lower: pattern(-2, -2, -2, -2), upper: pattern(0.5, 2, 2, 2) };
    const solution = solveSync({
      objective: extendedRosenbrock,
      x0: pattern(-1.2, 1, -1.2, 1),
      ...box,
    });
    expect(solution.success).toBe(true);
    expect(distance(solution.x, pattern(0.5, 0.25, 1, 1))).toBeLessThan(1e-10);
    expect(solution.activeBounds).toHaveLength(5000);
  });

  it('leaves a saddle that the gradient never points away from', async () => {
    const problem = SOLVABLE.saddles['a diagonal ridge'];
    expect(errorOf(problem, await run(problem, { subspace: new CGSubspace() }))).toBeLessThan(
      1e-20,
    );
  });
});
