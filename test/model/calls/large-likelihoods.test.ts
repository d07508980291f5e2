/** Objectives over so much data that the method saves Hessians and products where it can. */

import * as tf from '@tensorflow/tfjs-core';
import { ExactHessian, fit, minimize } from 'trustfit';
import { describe, expect, it } from 'vitest';
import { expectClose, gaussian, range } from '../support.js';

const normal = gaussian(1);
const y = range(40_000, () => Math.exp(0.5 + 0.3 * normal()) + 0.2 * Math.abs(normal()));

describe('an expensive Hessian', () => {
  /** A Box-Cox likelihood, given how y^power − 1 is computed. */
  const costWith =
    (rise) =>
    ({ power, mean, logScale }, { y }) =>
      rise(y, power)
        .div(power)
        .sub(mean)
        .div(logScale.exp())
        .square()
        .div(2)
        .add(logScale)
        .sub(y.log().mul(power.sub(1)))
        .sum();
  const cost = costWith((y, power) => y.log().mul(power).expm1());
  const start = { power: 1, mean: 0, logScale: 0 };

  it('is computed a few times, for the answer and the errors that one at each step gives', async () => {
    const saving = await minimize(cost, start, { data: { y }, stderr: true });
    const exact = await minimize(cost, start, {
      data: { y },
      stderr: true,
      hessian: new ExactHessian(),
    });
    expect([saving.success, saving.method.hessian, saving.warnings]).toEqual([
      true,
      'UpdatedHessian',
      [],
    ]);
    expect(saving.evaluations.hessian).toBeLessThan(0.6 * exact.evaluations.hessian);
    expectClose(saving.x, exact.x, 1e-10);
    expectClose(saving.stderr, exact.stderr, 1e-8);
  });

  // The power is 0.003, so the subtraction leaves it an error of about 2e-10 even where pow rounds evenly.
  it('keeps nine digits where the terms cancel', async () => {
    const cancelling = costWith((y, power) => y.pow(power).sub(1));
    const { x } = await minimize(cancelling, start, { data: { y } });
    expectClose(x, (await minimize(cost, start, { data: { y } })).x, 1e-9);
  });

  it('does not hide a saddle on which the steps stay', async () => {
    // Along b = 0 this is a convex function of a and c, and that is a ridge once a > 1.
    const ridge = ({ a, b, c }, { y }) =>
      y
        .sub(a)
        .square()
        .add(y.mul(2).sub(c).square())
        .mean()
        .add(b.square().mul(a.neg().add(1)))
        .add(b.pow(4));
    const { x, success } = await minimize(ridge, { a: 0, b: 0, c: 0 }, { data: { y } });
    const mean = y.reduce((total, value) => total + value) / y.length;
    // With b² = (a − 1) / 2, the slope in a is 2(a − mean) − b².
    const a = (4 * mean - 1) / 3;
    expect(success).toBe(true);
    expectClose([x.a, x.b ** 2, x.c], [a, (a - 1) / 2, 2 * mean], 1e-10);
    const rough = await minimize(ridge, { a: 0, b: 0, c: 0 }, { data: { y }, gtolAbs: 1e-4 });
    expectClose(rough.x.b ** 2, (a - 1) / 2, 1e-3);
  });
});

it('a preconditioner does not stir up directions that a symmetry leaves flat', async () => {
  const [rows, width, classes] = [3000, 70, 8];
  const features = range(rows, () => range(width, normal));
  const labels = features.map((row) => Math.abs(Math.round(row[0] + 4 * normal())) % classes);
  const loss = (w, { features, labels }) => {
    const scores = features.matMul(w);
    const chosen = scores.mul(tf.oneHot(labels.toInt(), classes)).sum(1);
    return scores.logSumExp(1).sub(chosen).mean().add(w.square().sum().mul(1e-6));
  };
  const result = await minimize(
    loss,
    range(width, () => range(classes, () => 0)),
    { data: { features, labels } },
  );
  expect([result.success, result.evaluations.hvp < 120]).toEqual([true, true]);
  // The penalty alone decides the sum over the classes, and makes it zero.
  for (const row of result.x)
    expectClose(
      row.reduce((a, b) => a + b),
      0,
      0,
      1e-9,
    );
  expect(Math.max(...result.gradient.flat().map(Math.abs))).toBeLessThan(1e-11);
});

describe('a convex objective under conjugate gradients', () => {
  const [rows, width] = [400, 300];
  const X = range(rows, () => range(width, normal));
  const signs = X.map((row) => Math.sign(row[0] + normal()));
  const zeros = range(width, () => 0);
  const loss = (w, { X, signs }) => X.dot(w).mul(signs).neg().softplus().sum();

  it('needs fewer products where its ridge proves the minimum, and has the same answer', async () => {
    const withWeight = (weight) =>
      minimize((w, data) => loss(w, data).add(w.square().mul(weight(data)).sum()), zeros, {
        data: { X, signs, weights: zeros.map(() => 5) },
      });
    const [proven, searched] = [
      await withWeight(() => 5),
      await withWeight((data) => data.weights),
    ];
    expect([proven.success, proven.method.subspace]).toEqual([true, 'CGSubspace']);
    expect(proven.evaluations.hvp).toBeLessThan(searched.evaluations.hvp - 8);
    expect(proven.x).toEqual(searched.x);
    const margins = X.map((row, i) => signs[i] * row.reduce((s, v, j) => s + v * proven.x[j], 0));
    const pull = (j) =>
      X.reduce((s, row, i) => s + (signs[i] * row[j]) / (1 + Math.exp(margins[i])), 0);
    expectClose(
      proven.x,
      range(width, (j) => pull(j) / 10),
      0,
      1e-10,
    );
  });

  it('is no success without a minimum, as for separable classes', async () => {
    const result = await minimize(loss, zeros, { data: { X, signs }, maxIterations: 60 });
    expect([result.success, result.terminationReason]).toEqual([false, 'maxiter']);
  });
});

it('a large fit whose residual only proves small late is solved with no warning', async () => {
  const centres = range(30, (k) => 5 + 10 * k + 0.3 * Math.sin(k));
  const x = range(1500, (i) => i / 5);
  const result = await fit(
    ({ h, c, w }, { x }) => x.expandDims(1).sub(c).div(w).square().div(-2).exp().dot(h),
    { h: centres.map(() => 1), c: range(30, (k) => 5 + 10 * k), w: centres.map(() => 1.3) },
    {
      data: { x },
      y: x.map((at) => centres.reduce((s, c) => s + 2 * Math.exp(-((at - c) ** 2) / 2), 0)),
    },
  );
  expect(result.success).toBe(true);
  expect(result.warnings.join()).not.toContain('exact curvature');
  expectClose(result.x.c, centres, 1e-11);
});
