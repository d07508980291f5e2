/** Functions that solve without trouble and give a wrong number, beside their sound twins. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import {
  differentiate,
  fit,
  formula,
  leastSquares,
  minimize,
  minimizeVariables,
  param,
} from '../../../src/index.js';
import { expectClose, range, sum } from '../support.js';

describe('a column [n, 1] against a vector [n]', () => {
  const x = [1, 2, 3, 4, 5];
  const data = { x, X: x.map((value) => [value]), y: x.map((value) => 2 * value) };
  const CROSSED = [expect.stringMatching(/shapes \[5, 1\] and \[5\] were broadcast to \[5, 5\]/)];

  it.each([
    ['a product of matrices', ({ w }, { X, y }) => X.matMul(w.reshape([1, 1])).sub(y)],
    ['a column of data', ({ w }, { X, y }) => y.sub(X.mul(w))],
    ['a column of observations', ({ w }, { x, y }) => x.mul(w).sub(y.expandDims(1))],
    ['weights', ({ w }, { X, x, y }) => X.mul(w).sub(y.expandDims(1)).div(x)],
    ['a squared difference', ({ w }, { X, y }) => X.mul(w).squaredDifference(y).add(1).sqrt()],
    ['a log-likelihood', ({ w }, { X, y }) => X.mul(w).exp().sub(X.mul(w).mul(y))],
    ['observations in the function', ({ w }, { X }) => X.mul(w).sub(data.y)],
  ])('is named for %s', async (_, residuals) => {
    const squares = (params, columns) => residuals(params, columns).square().sum();
    const byRows = (params, columns) => residuals(params, columns).square().sum(1).mean();
    expect((await leastSquares(residuals, { w: 0.1 }, { data })).warnings[0]).toEqual(CROSSED[0]);
    expect((await minimize(squares, { w: 0.1 }, { data })).warnings).toEqual(CROSSED);
    expect((await differentiate(byRows, { w: 0.1 }, { data })).warnings).toEqual(CROSSED);
  });

  it('is named for variables, and for parameters against targets', async () => {
    const w = tf.variable(tf.ones([1, 1]));
    const loss = () => tf.matMul(data.X, w).sub(data.y).square().mean();
    expect((await minimizeVariables(loss, w)).warnings).toEqual(CROSSED);
    w.dispose();
    expect((await leastSquares((v) => v.sub(x), data.X)).warnings).toEqual(CROSSED);
  });

  it.each([
    ['two vectors', ({ w }, { X, y }) => X.mul(w).squeeze().sub(y)],
    ['two columns', ({ w }, { X, y }) => X.mul(w).sub(y.expandDims(1))],
    [
      'differences within one vector',
      ({ w }, { x, y }) => {
        const errors = x.mul(w).sub(y);
        return errors.expandDims(1).sub(errors);
      },
    ],
    [
      'a kernel matrix',
      ({ w }, { x, y }) => {
        const kernel = x.expandDims(1).sub(x).square().neg().exp();
        return kernel.dot(x.mul(w).sub(y));
      },
    ],
    ['an explicit row', ({ w }, { X, y }) => X.mul(w.sub(2)).mul(y.expandDims(0))],
  ])('stays quiet for %s', async (_, residuals) => {
    const result = await leastSquares(residuals, { w: 0.1 }, { data });
    expectClose(result.x.w, 2);
    expect(result.warnings).toEqual([]);
  });

  it('stays quiet for a square image, and for as many peaks as points', async () => {
    const image = x.map((row) => data.y.map((column) => 3 * row * column));
    const outer = ({ w }, { X, y }) => X.mul(w).mul(y);
    const picture = await fit(outer, { w: 1 }, { data, y: image });
    expectClose(picture.x.w, 3);
    const peaks = ({ centres }, { X }) => X.sub(centres).square().neg().exp().sum(1);
    const y = x.map((at) => sum(x.map((centre) => Math.exp(-((at - centre - 0.1) ** 2)))));
    const mixture = await fit(peaks, { centres: x }, { data, y, sigma: 1 });
    expect([...picture.warnings, ...mixture.warnings]).toEqual([]);
  });
});

describe('stderr: true', () => {
  const counts = [2, 0, 3, 1, 4, 2, 5, 1, 0];
  const data = {
    counts,
    w: counts.map(() => 1),
    grid: range(3, (i) => counts.slice(3 * i, 3 * i + 3)),
  };
  const terms = ({ rate }, counts) => rate.sub(counts.mul(rate.log()));
  const start = { rate: param(1, { lower: 1e-9 }) };
  const solve = (fn) => minimize(fn, start, { data, stderr: true });
  const right = Math.sqrt(2 / 9);

  it.each([
    ['mean()', (p, d) => terms(p, d.counts).mean()],
    ['a negated mean', (p, d) => terms(p, d.counts).neg().mean().neg().add(5)],
    ['a division by the count', (p, d) => terms(p, d.counts).sum().div(9)],
    [
      'a factor of 1 / n',
      (p, d) =>
        terms(p, d.counts)
          .mul(1 / 9)
          .sum(),
    ],
    ['a weighted mean', (p, d) => terms(p, d.counts).mul(d.w).sum().div(d.w.sum())],
    ['means of each part', (p, d) => p.rate.sub(d.counts.mul(p.rate.log()).mean())],
    ['the mean of the data', (p, d) => terms(p, d.counts.mean())],
    ['a matrix', (p, d) => terms(p, d.grid).mean()],
    ["tfjs's losses", (p, d) => tf.losses.computeWeightedLoss(terms(p, d.counts))],
    ['a formula', formula('mean(rate - counts * log(rate))')],
  ])('warns of a mean: %s', async (_, fn) => {
    const { stderr, warnings } = await solve(fn);
    expectClose(stderr.rate, 3 * right, 1e-7);
    expect(warnings).toEqual([expect.stringMatching(/mean over 9 terms.* 3\.00 times too large/)]);
  });

  it.each([
    ['a sum', (p, d) => terms(p, d.counts).sum()],
    ['a mean times the count', (p, d) => terms(p, d.counts).mean().mul(9)],
    ['sufficient statistics', (p, d) => terms(p, d.counts.mean()).mul(9)],
    ['a weighted sum', (p, d) => terms(p, d.counts).dot(d.w)],
    ['a mean inside the model', (p, d) => terms({ rate: p.rate.mul(d.w).mean() }, d.counts).sum()],
    ['a constant mean', (p, d) => terms(p, d.counts).sum().add(d.counts.mean())],
  ])('stays quiet for %s', async (_, fn) => {
    const { stderr, warnings } = await solve(fn);
    expectClose(stderr.rate, right, 1e-7);
    expect(warnings).toEqual([]);
  });

  it('warns of squares without their half, and not of a variance that equals the count', async () => {
    const squares = ({ rate }, { counts }) => counts.sub(rate).square();
    const plain = await solve((p, d) => squares(p, d).sum());
    expect(plain.warnings).toEqual([expect.stringMatching(/plain sum of squares/)]);
    const mean = await solve((p, d) => squares(p, d).mean());
    expect(mean.warnings).toEqual([expect.stringMatching(/mean over 9/)]);
    const normal = await solve((p, d) =>
      squares(p, d)
        .sum()
        .div(2 * 4.5),
    );
    expectClose(normal.stderr.rate, Math.sqrt(4.5 / 9));
    expect(normal.warnings).toEqual([]);
  });

  it('is not asked of a mean that is only minimised', async () => {
    const result = await minimize((p, d) => terms(p, d.counts).mean(), start, { data });
    expect(result.warnings).toEqual([]);
  });
});
