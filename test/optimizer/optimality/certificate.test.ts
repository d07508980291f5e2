/** Success only at a minimum, and success at every minimum that float64 can show. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { scalarFunction } from '../../../src/autodiff/index.js';
import { fit, fitMany, minimize, param } from '../../../src/index.js';
import { BFGS, LBFGS, optimize, SR1 } from '../../../src/optimizer/index.js';
import { residuals } from '../../support/formula.js';
import { normals, range, SEEDS } from '../../support/regression.js';

const polynomial =
  (degree) =>
  ({ c }, { x }) =>
    range(degree).reduce((sum, k) => sum.mul(x).add(c.gather(degree - 1 - k)), c.gather(degree));
const ones = (count) => ({ c: range(count, () => 1) });
const logistic = ({ a, b }, { x, y }) => {
  const z = a.add(b.mul(x));
  return z.softplus().sub(y.mul(z)).sum();
};
const boxed = (value, size) => param(value, { lower: -size, upper: size });

it.each([1e-3, 1e-7, 1e-11])('the bound on rounding holds for log(1 + x) at %f', async (at) => {
  const formula = ({ graph, x }) => [graph.apply('log', graph.apply('add', 1, x))];
  const fn = await scalarFunction(formula, Float64Array.of(at));
  const errors = range(50, (k) => {
    const x = Float64Array.of(at * (1 + k / 50));
    return Math.abs(fn.value(x) - Math.log1p(x[0])) / fn.roundingError(x);
  });
  expect(Math.max(...errors)).toBeLessThan(1);
  expect(Math.max(...errors)).toBeGreaterThan(0.1);
});

describe('a chain of squares, whose least is 0', () => {
  const chain = (x) => {
    const links = x.slice(1).sub(x.slice(0, x.size - 1).square());
    return x.slice(0, 1).sub(1).square().sum().add(links.square().sum().mul(100));
  };

  it.each([8, 14, 20])('is solved with %i links', async (size) => {
    const result = await minimize(
      chain,
      range(size, () => -1),
    );
    expect(result.success).toBe(true);
    expect(result.fx).toBeLessThan(1e-24);
  });

  it.each([
    [50, 7000],
    [100, 8000],
  ])('is not taken for solved with %i links', async (size, maxIterations) => {
    const result = await minimize(
      chain,
      range(size, () => -1),
      { maxIterations },
    );
    expect(result).toMatchObject({ success: false, terminationReason: 'maxiter' });
  });
});

describe.each(SEEDS)('a polynomial in a date, with seed %i', (seed) => {
  const normal = normals(seed);
  const steps = range(12 + 3 * seed);
  const y = steps.map((i) => Math.sin(i / 5) + normal() / 10);
  const fitAt = (degree, x) => fit(polynomial(degree), ones(degree + 1), { data: { x }, y });
  const scalarAt = (degree, x) =>
    minimize(
      (p, data) => polynomial(degree)(p, data).sub(data.y).square().sum(),
      ones(degree + 1),
      { data: { x, y } },
    );
  const [years, seconds] = [steps.map((i) => 1990 + i), steps.map((i) => 1.7e9 + 60 * i)];

  it.each([
    [1, years],
    [2, years],
    [3, years],
    [1, seconds],
  ])('of degree %i is the centred fit', async (degree, x) => {
    const { rss } = await fitAt(degree, steps);
    const [fitted, scalar] = [await fitAt(degree, x), await scalarAt(degree, x)];
    expect([fitted.success, scalar.success]).toEqual([true, true]);
    expect(fitted.rss / rss).toBeCloseTo(1, 6);
    expect(scalar.fx / rss).toBeCloseTo(1, 6);
  });

  it.each([
    [5, years],
    [7, years],
    [2, seconds],
  ])('of degree %i is refused, with advice', async (degree, x) => {
    for (const result of [await fitAt(degree, x), await scalarAt(degree, x)]) {
      expect(result).toMatchObject({ success: false, terminationReason: 'numerical_error' });
      expect(result.message).toMatch(/the values of "x" in data .* Centre them/);
    }
  });

  it('may still have a redundant parameter', async () => {
    const model = ({ a, b, c }, { x }) => a.add(b.add(c).mul(x));
    const result = await fit(model, { a: 1, b: 1, c: 1 }, { data: { x: years }, y });
    expect(result.success).toBe(true);
    expect(result.rss / (await fitAt(1, steps)).rss).toBeCloseTo(1, 8);
  });

  it('is refused in a batch too', async () => {
    const results = await fitMany(polynomial(2), ones(3), { data: { x: seconds }, ys: [y, y] });
    expect(results.map(({ terminationReason }) => terminationReason)).toEqual([
      'numerical_error',
      'numerical_error',
    ]);
  });

  it('leaves a likelihood the errors that it has when centred', async () => {
    const labels = steps.map((i) => Number(i % 3 === 0 || normal() > 1));
    const [dated, centred] = await Promise.all(
      [seconds, steps.map((i) => 60 * i)].map((x) =>
        minimize(logistic, { a: 0, b: 0 }, { data: { x, y: labels }, stderr: true }),
      ),
    );
    expect(dated.stderr.b / centred.stderr.b).toBeCloseTo(1, 5);
  });
});

describe('optimize, with a value and a gradient alone', () => {
  const plain = ({ value, gradient }) => ({ value, gradient });

  const powell = {
    objective: plain(residuals(['1e4*a*b-1', 'exp(-a)+exp(-b)-1.0001'], ['a', 'b'])),
    x0: [0, 1],
  };

  it.each([new BFGS(), new SR1(), new LBFGS()])(
    "solves Powell's badly scaled function with $name",
    (hessian) => {
      const result = optimize(powell, { hessian });
      expect(result.success).toBe(true);
      expect(result.x[1]).toBeCloseTo(9.106, 2);
    },
  );

  it.each([5, 200])(
    'solves a bowl of %i variables whose gradient is tiny from the start',
    (size) => {
      const objective = {
        value: (x) => 1e-12 * x.reduce((sum, value, i) => sum + (value - i) ** 2, 0),
        gradient: (x, out) => out.set(x.map((value, i) => 2e-12 * (value - i))),
      };
      const { x, success } = optimize({ objective, x0: range(size, () => 0), lower: -1 });
      expect(success).toBe(true);
      x.forEach((value, i) => expect(value).toBeCloseTo(i, 4));
    },
  );
});

describe.each(SEEDS)('a plateau, with seed %i', (seed) => {
  const normal = normals(seed);
  const size = 50 * seed;
  const x = range(2 * seed + 2, (i) => (i % 2 ? 1 : -1) * (1 + Math.abs(normal())));
  const X = range(6, (i) => [Number(i < 3), normal()]);
  const cases = {
    'separated classes': [
      (p) => logistic(p, { x: tf.tensor(x), y: tf.tensor(x).greater(0).cast('float32') }),
      { a: 0, b: 0 },
      0,
    ],
    'a softmax out of reach': [
      ({ c }) =>
        c
          .softmax()
          .sub([1 + seed / 2, 0, 0])
          .square()
          .sum(),
      { c: [0, 0, 0] },
      seed ** 2 / 4,
    ],
    'a perfect covariate in a Cox model': [
      ({ b }) =>
        tf
          .dot(
            X.map(([first]) => [first]),
            b,
          )
          .exp()
          .cumsum(0, false, true)
          .log()
          .sum()
          .sub(b.sum().mul(3)),
      { b: [0] },
      2 * Math.log(6),
    ],
  };

  it.each(Object.keys(cases))('of %s is a minimum only within bounds', async (name) => {
    const [objective, start, infimum] = cases[name];
    const within = Object.fromEntries(
      Object.entries(start).map(([key, value]) => [key, boxed(value, size)]),
    );
    const result = await minimize(objective, within);
    expect(result.message).toMatch(/^Converged/);
    expect(result.fx).toBeCloseTo(infimum, 11);
    expect(result.warnings.join()).toContain('The data do not determine');
    expect(['stagnation', 'maxiter']).toContain(
      (await minimize(objective, start)).terminationReason,
    );
  });
});

describe.each(SEEDS)('a removable 0/0 on a bound, with seed %i', (seed) => {
  it('is the limit of the Box-Cox likelihood', async () => {
    const y = [1, 2, 5 + 5 * seed];
    const logs = y.map(Math.log);
    const sum = logs.reduce((a, b) => a + b);
    const limit = 1.5 * Math.log(logs.reduce((s, v) => s + (v - sum / 3) ** 2, 0) / 3) + sum;
    const objective = ({ power }, { y }) => {
      const z = y.pow(power).sub(1).div(power);
      return z.sub(z.mean()).square().mean().log().mul(1.5).sub(power.sub(1).mul(sum));
    };
    const result = await minimize(objective, { power: param(0.5, { lower: 0 }) }, { data: { y } });
    expect(result.message).toMatch(/^Converged/);
    expect(result.fx).toBeCloseTo(limit, 5);
    expect(result.x.power).toBeLessThan(1e-5);
  });

  it('is the straight line that a saturating curve tends to', async () => {
    const t = [1, 2, 3, 4];
    const y = t.map((value) => value + (seed * value * value) / 50);
    const model = ({ a, k }, { t }) => a.mul(tf.sub(1, k.neg().mul(t).exp())).div(k);
    const result = await fit(model, { a: 1, k: param(0.5, { lower: 0 }) }, { data: { t }, y });
    expect(result.message).toMatch(/^Converged/);
    expect(result.x.a).toBeCloseTo(1 + (seed * 100) / 50 / 30, 5);
  });
});

it.each([
  [-3000, 1400],
  [-2000, 900],
  [-4000, 1600],
])('separated classes have no minimum, from (%i, %i) either', async (a, b) => {
  const result = await minimize(logistic, { a, b }, { data: { x: [1, 2, 3, 4], y: [0, 0, 1, 1] } });
  expect(result).toMatchObject({ success: false, terminationReason: 'stagnation' });
});
