/** A singular Hessian at a true minimum, and on the way to infinity. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { fit, formula, leastSquares, minimize, param } from '../../../src/index.js';
import { expectClose, range, sum } from '../../model/support.js';
import { expectSuccess, filled, random, seeded } from '../../support/families.js';

const NO_MINIMUM = { success: false, terminationReason: 'stagnation' };

describe('a curved valley to infinity has no minimum', () => {
  const t = range(12, (i) => (i + 1) / 1.2);

  it.each([1, 2, 3])('when ab = %i is met ever more cheaply', async (product) => {
    const result = await minimize(formula(`(a * b - ${product})^2 + a^2 + 1`), { a: 1, b: 1 });
    expect(result).toMatchObject(NO_MINIMUM);
    expect(result.message).toContain('"b"');
  });

  it('when an exponential is fitted to a line', async () => {
    const options = { data: { t }, y: t.map((at) => 1 + at / 2) };
    const result = await fit(formula('a * exp(-k * t) + c'), { a: -5, k: 0.4, c: 1 }, options);
    expect(result.success).toBe(false);
    expect(Math.abs(result.x.a)).toBeGreaterThan(1e3);
  });

  it('when a logistic curve is fitted to data that fall faster than an exponential at first', async () => {
    const options = {
      data: { t },
      y: t.map((at) => 3 * Math.exp(-at / 3) + Math.exp(-2 * at)),
      maxIterations: 50_000,
    };
    const start = { a: 20, k: -0.3, m: -5 };
    const result = await fit(formula('a / (1 + exp(-k * (t - m)))'), start, options);
    expect(result).toMatchObject(NO_MINIMUM);
  });

  it('when two exponentials are fitted to t · exp(−t / 5)', async () => {
    const options = {
      data: { t },
      y: t.map((at) => at * Math.exp(-at / 5) * (1 - at / 200)),
      maxIterations: 50_000,
    };
    const model = formula('a * exp(-k * t) + b * exp(-m * t)');
    const result = await fit(model, { a: -3, k: 0.6, b: 3, m: 0.1 }, options);
    expect(result).toMatchObject(NO_MINIMUM);
  });
});

it('a plateau that is reached from a maximum is no minimum', async () => {
  expect(await minimize(formula('1 / (1 + a^2 + b^2) + 1'), { a: 0, b: 0 })).toMatchObject(
    NO_MINIMUM,
  );
});

it.each([{ log: true }, { lower: 0 }])(
  'a peak that has left the data is no minimum, with %o',
  async (setting) => {
    const t = range(8, (i) => 1.25 * (i + 1));
    const y = t.map((at) => 5 * Math.exp(-((at - 4) ** 2) / 2) + 1);
    const start = param({ a: 6, m: 33, s: 0.85, c: 2 }, setting);
    const result = await fit(formula('a * exp(-((t - m) / s)^2 / 2) + c'), start, {
      data: { t },
      y,
    });
    if (result.success) expectClose(result.x, { a: 5, m: 4, s: 1, c: 1 }, 1e-8);
    else expect(result).toMatchObject(NO_MINIMUM);
  },
);

it.each(seeded(2, 2, 5, 5, 20))(
  'binomial counts that $size columns separate have no minimum (seed $seed)',
  async ({ size, seed }) => {
    const { normal } = random(seed);
    const w = range(size, normal);
    const X = range(6 * size + 20, () => range(size, (j) => (j ? normal() : 1)));
    const y = X.map((row) => Number(sum(row.map((value, j) => value * w[j])) > 0));
    const options = { data: { X }, y, noise: 'binomial' as const };
    const result = await fit(
      (p, data) => data.X.dot(p.w).sigmoid(),
      { w: filled(size, 0) },
      options,
    );
    expect(result).toMatchObject(NO_MINIMUM);
  },
);

describe('a valley of equal minima is a success', () => {
  it.each([1, 2, 3, 4])('when only a product matters to counts (seed %i)', async (seed) => {
    const { below, between } = random(seed);
    const y = range(30, () => 1 + below(9));
    const start = { a: between(1, 15), b: between(0.3, 2) };
    const options = { data: { t: filled(30, 1) }, y, noise: 'poisson' as const };
    const result = await fit(formula('a * b * t'), start, options);
    expectSuccess(result);
    expectClose(result.x.a * result.x.b, sum(y) / 30, 1e-9);
  });

  it.each(seeded(3, 15, 40))(
    'in few steps, when every class has weights for $size columns (seed $seed)',
    async ({ size, seed }) => {
      const { below, normal } = random(seed);
      const X = range(20 * size, () => range(size, normal));
      const Y = X.map(() => below(3)).map((label) => range(3, (k) => Number(k === label)));
      const cost = (W, data) => data.X.matMul(W).logSoftmax().mul(data.Y).sum().neg();
      const zeros = (classes) => ({ W: range(size, () => filled(classes, 0)) });
      const options = { data: { X, Y } };
      const result = await minimize(({ W }, data) => cost(W, data), zeros(3), options);
      const pinned = await minimize(
        ({ W }, data) =>
          cost(
            tf.pad(W, [
              [0, 0],
              [1, 0],
            ]),
            data,
          ),
        zeros(2),
        options,
      );
      expectSuccess(result);
      expectClose(result.fx, pinned.fx, 1e-12);
      expect(result.iterations).toBeLessThan(20);
    },
  );

  it.each(seeded(5, 5, 60, 150))(
    'when a matrix of $size rows is factorised from zeros (seed $seed)',
    async ({ size, seed }) => {
      const { normal } = random(seed);
      // Its singular values are 3 and 1, so the best matrix of rank one misses by 1.
      const unit = (values) => values.map((value) => value / Math.hypot(...values));
      const [u, v] = [unit(range(size, normal)), unit(range(6, normal))];
      const across = (first) => {
        const other = first.map(normal);
        const along = sum(other.map((value, i) => value * first[i]));
        return unit(other.map((value, i) => value - along * first[i]));
      };
      const [p, q] = [across(u), across(v)];
      const Y = range(size, (i) => range(6, (j) => 3 * u[i] * v[j] + p[i] * q[j]));
      const start = { a: filled(size, 0), b: filled(6, 0) };
      const result = await leastSquares(
        ({ a, b }, data) => tf.outerProduct(a, b).sub(data.Y),
        start,
        { data: { Y } },
      );
      expectSuccess(result);
      expectClose(result.fx, 0.5, 1e-10);
    },
  );
});
