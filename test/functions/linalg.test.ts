/** Values against ml-matrix, derivatives against differences, and solves against closed forms. */

import * as tf from '@tensorflow/tfjs-core';
import { CholeskyDecomposition, LuDecomposition, Matrix, solve } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { differentiate, fit, linalg, minimize } from '../../src/index.js';
import { distance } from '../autodiff/support.js';
import { uniform } from '../support/large.js';

const next = uniform(7);
const random = (rows, columns) => Matrix.rand(rows, columns, { random: () => 2 * next() - 1 });
const definite = (n, root = random(n, n)) => root.mmul(root.transpose()).add(Matrix.eye(n));
/** Well conditioned, with its large entries off the diagonal, so that rows must be exchanged. */
const general = (n) => new Matrix(definite(n).add(random(n, n).mul(0.3)).to2DArray().reverse());
const logDetOf = (a) =>
  new LuDecomposition(a).upperTriangularMatrix
    .diag()
    .reduce((sum, d) => sum + Math.log(Math.abs(d)), 0);
const triangle = (a, isLower) =>
  new Matrix(
    a.to2DArray().map((row, i) => row.map((v, j) => ((isLower ? j <= i : j >= i) ? v : 0))),
  );

/** In float64, as the gradient of a weighted sum. */
async function valuesOf(fn, data) {
  const shape = tf.tidy(() =>
    fn(Object.fromEntries(Object.entries(data).map(([k, v]) => [k, tf.tensor(v)]))),
  ).shape;
  const f = await differentiate(
    (w, given) => fn(given).flatten().dot(w),
    new Float64Array(tf.util.sizeFromShape(shape)),
    { data },
  );
  return f.gradient(f.x0);
}

// Written out, in one plain workspace, and in whole and partial tiles with SIMD.
describe.each([1, 2, 3, 4, 5, 8, 13, 30])('of order %i', (n) => {
  const [s, g, b] = [definite(n), general(n), random(n, n % 2 ? 2 : 6)];
  const data = { s: s.to2DArray(), g: g.to2DArray(), b: b.to2DArray() };
  const l = new CholeskyDecomposition(s).lowerTriangularMatrix;
  const triangular = [true, false].flatMap((lower) =>
    [true, false].map((transpose) => [
      `triangularSolve, lower ${lower}, transpose ${transpose}`,
      ({ s, b }) => linalg.triangularSolve(s, b, { lower, transpose }),
      solve(transpose ? triangle(s, lower).transpose() : triangle(s, lower), b).to1DArray(),
    ]),
  );

  describe.each([
    ['cholesky', ({ s }) => linalg.cholesky(s), l.to1DArray()],
    ['solve, definite', ({ s, b }) => linalg.solve(s, b), solve(s, b).to1DArray()],
    ['solve, general', ({ g, b }) => linalg.solve(g, b), solve(g, b).to1DArray()],
    [
      'solve, of a factor',
      ({ s, b }) => linalg.solve(linalg.cholesky(s), b),
      solve(l, b).to1DArray(),
    ],
    ['logDet, definite', ({ s }) => linalg.logDet(s), [logDetOf(s)]],
    ['logDet, general', ({ g }) => linalg.logDet(g), [logDetOf(g)]],
    ['logDet, of a factor', ({ s }) => linalg.logDet(linalg.cholesky(s)), [logDetOf(s) / 2]],
    ...triangular,
  ])('%s', (_, fn, expected) => {
    it('has its value', async () => {
      expect(distance(await valuesOf(fn, data), expected)).toBeLessThan(1e-12);
    });

    it('has the gradient and Hessian that differences give', async () => {
      const moved = (p, { s, g, b }) => {
        const [u, v, w] = tf.unstack(p);
        return {
          s: s.add(s.square().mul(u)).add(g.mul(v)),
          g: g.add(s.mul(v)).add(u),
          b: b.mul(w).add(u),
        };
      };
      const x = Float64Array.of(0.01, 0, 0.7);
      const f = await differentiate((p, given) => fn(moved(p, given)).sin().sum(), x, { data });
      const h = 1e-7;
      const slopes = (of) =>
        [0, 1, 2].flatMap((k) => {
          const [after, before] = [h, -h].map((by) => of(x.with(k, x[k] + by)));
          return after.map((value, i) => (value - before[i]) / (2 * h));
        });
      expect(
        distance(
          f.gradient(x),
          slopes((at) => [f.value(at)]),
        ),
      ).toBeLessThan(1e-6);
      expect(
        distance(
          f.hessian(x),
          slopes((at) => [...f.gradient(at)]),
        ),
      ).toBeLessThan(1e-6);
    });
  });
});

describe.each([3, 6])('a batch of order %i', (n) => {
  const [as, bs] = [[0, 1].map(() => general(n)), [0, 1].map(() => random(n, 1))];
  const data = { a: as.map((a) => a.to2DArray()), b: bs.map((b) => b.to2DArray()) };
  const solutions = (pick) => [0, 1].flatMap((k) => solve(...pick(k)).to1DArray());

  it.each([
    ['vectors', ({ a, b }) => linalg.solve(a, b.squeeze([2])), solutions((k) => [as[k], bs[k]])],
    ['one matrix', ({ a, b }) => linalg.solve(a.gather(0), b), solutions((k) => [as[0], bs[k]])],
    [
      'one vector',
      ({ a, b }) => linalg.solve(a, b.gather(0).flatten()),
      solutions((k) => [as[k], bs[0]]),
    ],
    ['determinants', ({ a }) => linalg.logDet(a), as.map(logDetOf)],
  ])('takes %s', async (_, fn, expected) => {
    expect(distance(await valuesOf(fn, data), expected)).toBeLessThan(1e-12);
  });

  it('gives a singular matrix the logarithm of zero', () => {
    expect(linalg.logDet(tf.ones([2, n, n])).arraySync()).toEqual([-Infinity, -Infinity]);
  });
});

describe.each([2, 6])('in a solve of order %i', (n) => {
  /** Unit variances and one correlation r: definite between −1 / (n − 1) and 1. */
  const correlated = (r) => tf.eye(n).mul(tf.sub(1, r)).add(r);

  it.each(['interpreted', 'compiled'])(
    'rejects steps to a matrix that is not definite (%s)',
    async (runtime) => {
      // The derivative of log det is (n − 1) (1 / (1 + (n − 1) r) − 1 / (1 − r)).
      const answer = 0.999;
      const slope = ((n - 1) / 2) * (1 / (1 - answer) - 1 / (1 + (n - 1) * answer));
      const result = await minimize(
        ({ r }) =>
          linalg
            .logDet(linalg.cholesky(correlated(r)))
            .add(r.mul(slope))
            .neg(),
        { r: 0.1 },
        { runtime },
      );
      expect(result.history.some(({ ratio }) => ratio === -Infinity)).toBe(true);
      expect(result.success).toBe(true);
      expect(result.x.r).toBeCloseTo(answer, 11);
    },
  );

  it('fits a model that solves a system, and predicts from it', async () => {
    // The vector of ones is an eigenvector, of eigenvalue 1 + (n − 1) r.
    const t = [1, 2, 3, 4];
    const model = ({ r }, { t }) => linalg.solve(correlated(r), tf.ones([n, 1]).mul(t)).mean(0);
    const result = await fit(
      model,
      { r: 0 },
      { data: { t }, y: t.map((at) => at / (1 + (n - 1) * 0.4)) },
    );
    expect(result.x.r).toBeCloseTo(0.4, 12);
    expect((await result.predict({ t: [10] }))[0]).toBeCloseTo(10 / (1 + (n - 1) * 0.4), 11);
  });
});

it.each([
  [() => linalg.cholesky([1, 2]), 'The matrix of linalg.cholesky has shape [2]'],
  [() => linalg.logDet(tf.ones([2, 3])), 'has shape [2, 3]. Pass a square one'],
  [() => linalg.solve(tf.eye(2), [1, 2, 3]), 'The right side of linalg.solve has shape [3]'],
  [() => linalg.solve(tf.ones([2, 3, 3]), tf.ones([4, 3, 1])), 'whose batch broadcasts'],
  [() => linalg.solve(tf.eye(2)), 'Argument 2 of linalg.solve is undefined'],
  [() => linalg.triangularSolve([[1]], [1], { lowr: true }), 'Did you mean "lower"?'],
  [() => linalg.triangularSolve([[1]], [1], { lower: 1 }), 'Pass true or false'],
  [() => linalg.triangularSolve([[1]], [1], false), 'Pass a record'],
])('refuses bad input (%#)', (call, message) => {
  expect(call).toThrow(message);
});
