import { expect, it, vi } from 'vitest';
import { ExactHessian, GaussNewton, optimize } from '../../../src/optimizer/index.js';
import { residuals } from '../../support/formula.js';
import { distance } from '../support.js';

const bowl = residuals(['a-1', 'a*b-2'], ['a', 'b']);
const exact = { hessian: new ExactHessian() };

it.each([undefined, [-9, 2]])('calls only the methods that are declared (lower: %j)', (lower) => {
  const hessian = vi.fn(bowl.hessian);
  const objective = { ...bowl, hessian, capabilities: { hvp: true } };
  const problem = { objective, x0: [3, 2], lower, upper: lower && [9, 2] };
  expect(distance(optimize(problem, exact).x, [1, 2])).toBeLessThan(1e-5);
  expect(hessian).not.toHaveBeenCalled();
  expect(() => optimize(problem, { hessian: new GaussNewton() })).toThrow(/needs residuals/);
});

it('takes an objective with no declaration to offer the methods that it has', () => {
  const { evaluations } = optimize({ objective: bowl, x0: [3, 2] }, exact);
  expect(evaluations).toMatchObject({ hvp: 0 });
  expect(evaluations.hessian).toBeGreaterThan(0);
});

it('refuses a declaration that has no method, before any work', () => {
  const objective = { value: vi.fn(), gradient() {}, capabilities: { hvp: true, hessian: false } };
  expect(() => optimize({ objective, x0: [1] })).toThrow(
    'objective.hvp is undefined, not a function. Add it, or drop it from objective.capabilities.',
  );
  expect(objective.value).not.toHaveBeenCalled();
});
