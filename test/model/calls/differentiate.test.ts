import { expect, it } from 'vitest';
import { differentiate, ExactHessian, optimize, param } from '../../../src/index.js';
import { expectClose, formula } from '../support.js';

it.each([
  ['interpreted', 1e-14],
  ['compiled', 1e-14],
  ['tfjs', 1e-5],
] as const)('gives the derivatives of a closed form, %s', async (runtime, tolerance) => {
  const c = 1 / 3;
  const f = await differentiate(formula('a^3*exp(c*b)'), { a: 1, b: 2 }, { data: { c }, runtime });
  // One array for every point: nothing may be cached by its identity.
  const x = new Float64Array(2);
  for (const [a, b] of [f.x0, [-0.7, 1.9]]) {
    x.set([a, b]);
    const e = Math.exp(c * b);
    const [aa, ab, bb] = [6 * a * e, 3 * a * a * c * e, a ** 3 * c * c * e];
    expectClose(f.value(x), a ** 3 * e, tolerance);
    expectClose(f.gradient(x), [3 * a * a * e, a ** 3 * c * e], tolerance);
    expectClose(f.hessian(x), [aa, ab, ab, bb], tolerance);
    expectClose(f.hvp(x, [2, -1]), [2 * aa - ab, 2 * ab - bb], tolerance);
  }
});

it('flattens the start in order, whatever its settings', async () => {
  const start = { w: [[1, 2]], s: param(3, { fixed: true }), k: param(4, { log: true }) };
  const f = await differentiate(({ w, s, k }) => w.sum().mul(s).mul(k), start);
  expect([...f.x0, ...f.gradient(f.x0)]).toEqual([1, 2, 3, 4, 12, 12, 12, 9]);
});

it('is an objective for the engine', async () => {
  const objective = await differentiate(formula('100*(b-a^2)^2+(1-a)^2'), { a: -1.2, b: 1 });
  const options = { hessian: new ExactHessian(), gtolAbs: 1e-10, ftolAbs: 0, ftolRel: 0 };
  expectClose(optimize({ objective, x0: objective.x0 }, options).x, [1, 1]);
});

it('checks lengths', async () => {
  const f = await differentiate((x) => x.square().sum(), [1, 2]);
  expect(() => f.value([1])).toThrow(/"x" has length 1/);
  expect(() => f.hvp([1, 2], [1, 2, 3])).toThrow(/"v" has length 3/);
  expect(() => f.hessian([1, 2], new Float64Array(2))).toThrow(/"out" .* length 4/);
});
