/** Formulas, special functions and linalg inside loops, batches, workers and reports. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import {
  differentiate,
  fit,
  fitMany,
  formula,
  linalg,
  minimize,
  odeint,
  root,
  scan,
  special,
} from '../../src/index.js';
import { distance } from '../autodiff/support.js';

const near = (values, digits) => values.map((value) => expect.closeTo(value, digits));
/** The vector of ones is an eigenvector, of eigenvalue 1 + (n − 1) r. */
const correlated = (n, r) => tf.eye(n).mul(tf.sub(1, r)).add(r);

it('takes a formula as the right-hand side of an ODE', async () => {
  const growth = formula('r * y * (1 - y / K)');
  const t = [0.5, 1, 2, 3, 4, 6, 9];
  const y = t.map((at) => 8 / (1 + (8 / 0.3 - 1) * Math.exp(-1.1 * at)));
  const result = await fit(
    (p, { t }) => odeint((y) => growth(p, { y }), p.y0, { t0: 0, times: t }),
    { r: 0.5, K: 5, y0: 1 },
    { data: { t }, y },
  );
  expect(Object.values(result.x)).toEqual(near([1.1, 8, 0.3], 6));
});

it('takes formulas for a record of states, with the time and a special function', async () => {
  const [du, dv] = [formula('a * erfc(t)'), formula('-k * v')];
  const f = await differentiate(
    (p) => {
      const rates = (y, t) => ({ u: du(p, y, { t }), v: dv(p, y) });
      const { u, v } = odeint(rates, { u: 0, v: 1 }, { t0: 0, times: [10] });
      return u.add(v).sum();
    },
    { a: 2, k: 0.1 },
  );
  expect([...f.gradient(f.x0)]).toEqual(near([1 / Math.sqrt(Math.PI), -10 / Math.E], 7));
});

it('inverts a special function by root', async () => {
  const f = await differentiate((p) => root((z) => special.digamma(z).sub(p.y), 1), {
    y: 1.5 - 0.5772156649015329,
  });
  const trigammaOf3 = Math.PI ** 2 / 6 - 1.25;
  expect([f.value(f.x0), f.gradient(f.x0)[0]]).toEqual(near([3, 1 / trigammaOf3], 12));
});

describe.each(['interpreted', 'compiled'])('a scan, %s, matches its unrolled loop', (runtime) => {
  const ofOrder = (n) => (carry, x, p) => {
    const matrix = correlated(n, p.b.mul(x)).add(tf.diag(tf.range(0, n).mul(carry.square())));
    const side = tf.range(1, n + 1).mul(p.a);
    const whitened = linalg.triangularSolve(linalg.cholesky(matrix), side);
    return linalg.solve(matrix, whitened).mean().add(linalg.logDet(matrix)).tanh();
  };
  const everySpecial = formula(
    'lgamma(a + c^2) + digamma(x + a) * erfc(b * c) + erfcx(c) * voigt(x, a, b) + logNormalCdf(c)',
  );

  it.each([
    ['special functions', (c, x, p) => everySpecial(p, { c, x })],
    ['linalg of order 3', ofOrder(3)],
    ['linalg of order 6', ofOrder(6)],
  ])('with %s', async (_, step) => {
    const outcome = async (fn) => {
      const data = { xs: [0.3, 0.9, 0.5, 0.7] };
      const f = await differentiate(fn, { a: 0.8, b: 0.4 }, { data, runtime });
      return [f.value(f.x0), ...f.gradient(f.x0), ...f.hessian(f.x0)];
    };
    const looped = await outcome((p, { xs }) => scan((c, x) => [step(c, x, p), c], p.a, xs)[0]);
    const unrolled = await outcome((p, { xs }) =>
      tf.unstack(xs).reduce((c, x) => step(c, x, p), p.a),
    );
    expect(distance(looped, unrolled)).toBeLessThan(1e-12);
  });
});

describe.each([0, 1])('fitMany with %i workers', (workers) => {
  it.each([3, 6])('fits a model with lgamma and a solve of order %i', async (n) => {
    const t = [1, 2, 3, 4, 5];
    const logFactorials = [1, 2, 6, 24, 120].map(Math.log);
    const truths = Array.from({ length: 2000 }, (_, k) => 0.1 + k / 4000);
    const ys = truths.map((r) => t.map((at, i) => at / (1 + (n - 1) * r) + logFactorials[i]));
    const model = ({ r, c }, { t }) =>
      linalg
        .solve(correlated(n, r), tf.ones([n, 1]).mul(t))
        .mean(0)
        .add(special.lgamma(t.add(c)));
    const results = await fitMany(model, { r: 0.3, c: 1.2 }, { data: { t }, ys, workers });
    const errors = results.map(({ x }, k) => Math.hypot(x.r - truths[k], x.c - 1));
    expect(Math.max(...errors)).toBeLessThan(1e-10);
  });
});

it.each([2, 6])('names a matrix of order %i that is not definite at the start', async (n) => {
  const result = await minimize(({ r }) => linalg.logDet(linalg.cholesky(correlated(n, r))), {
    r: 2,
  });
  expect(result.success).toBe(false);
  expect(result.message).toMatch(/cholesky.*not positive definite/is);
});
