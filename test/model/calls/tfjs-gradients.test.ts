/** `gradients: 'tfjs'` in each call, against the default. */

import * as tf from '@tensorflow/tfjs-core';
import { expect, it, onTestFinished, vi } from 'vitest';
import {
  BFGS,
  CGSubspace,
  fit,
  fitMany,
  leastSquares,
  minimize,
  minimizeVariables,
  param,
  SR1,
} from '../../../src/index.js';
import { scalarFunction } from '../../../src/autodiff/index.js';
import { Crew } from '../../../src/model/threads/crew.js';
import { errorOf, spread } from '../../autodiff/record/lowering/harness.js';

const gradients = 'tfjs';
const t = Array.from({ length: 30 }, (_, i) => i / 6);
const y = t.map((at, i) => 3 * Math.exp(-0.7 * at) + 0.5 + 0.1 * spread(30, 1)[i]);
const decay = ({ a, k, c }, { t }) => a.mul(k.neg().mul(t).exp()).add(c);
const start = { a: 1, k: param(2, { log: true }), c: param(0.55, { fixed: true }) };
const gap = (actual, expected) => errorOf(Object.values(actual), Object.values(expected));

it.each([
  ['the default method', {}],
  ['CGSubspace', { subspace: new CGSubspace() }],
  ['BFGS', { hessian: new BFGS() }],
  ['SR1', { hessian: new SR1() }],
])('minimises with %s', async (_, method) => {
  const shares = [0.2, 0.5, 0.3];
  const result = await minimize(
    (x) => x.softmax().log().mul(shares).sum().neg().add(x.exp().sum().sub(1).tanh().square()),
    [-1, -1.5, -0.5],
    { gradients, ...method },
  );
  expect([result.success, result.method.gradients]).toEqual([true, 'tfjs']);
  expect(errorOf(result.x, shares.map(Math.log))).toBeLessThan(1e-9);
});

it('fits, with the same errors and bands', async () => {
  const options = { data: { t }, y, loss: 'huber', lossScale: 0.02 };
  const [result, twin] = [
    await fit(decay, start, { ...options, gradients }),
    await fit(decay, start, options),
  ];
  expect([result.method.gradients, twin.method.gradients]).toEqual(['tfjs', 'graph']);
  expect([result.success, result.warnings]).toEqual([true, twin.warnings]);
  expect(gap(result.x, twin.x)).toBeLessThan(1e-10);
  expect(gap(result.stderr, twin.stderr)).toBeLessThan(1e-10);
  const points = { t: [0.1, 9] };
  expect(gap((await result.bands(points)).stderr, (await twin.bands(points)).stderr)).toBeLessThan(
    1e-10,
  );
});

it('solves a list of residuals', async () => {
  const result = await leastSquares(
    ({ a, b }) => [a.add(b).sub(3), a.mul(b).sub(2)],
    { a: 0, b: 1 },
    { gradients },
  );
  expect([result.success, result.method.gradients]).toEqual([true, 'tfjs']);
  expect(gap(result.x, [1, 2])).toBeLessThan(1e-12);
});

it('trains variables, under a constraint', async () => {
  const w = tf.variable(tf.tensor([-2, 0.5]));
  const constraints = () => ({ zero: w.sum().sub(1) });
  const result = await minimizeVariables(() => w.exp().mul([1, Math.E]).sum(), w, {
    gradients,
    constraints,
  });
  expect([result.success, result.method.gradients]).toEqual([true, 'tfjs']);
  expect(errorOf(result.x, [1, 0])).toBeLessThan(1e-9);
});

it('finds a minimum on a kink', async () => {
  const result = await minimize(
    (x) => x.sub([3, 0.2, -2]).square().sum().add(x.abs().sum()),
    [1, 1, 1],
    { gradients },
  );
  expect(result.success).toBe(true);
  expect(errorOf(result.x, [2.5, 0, -1.5])).toBeLessThan(1e-9);
});

it('solves a least absolute deviation, which only the stand-in for kinks can', async () => {
  const line = ({ a, b }) => b.mul(t).add(a).sub(y).abs().sum();
  const result = await minimize(line, { a: 0, b: 0 }, { gradients });
  const twin = await minimize(line, { a: 0, b: 0 });
  expect([result.success, result.warnings]).toEqual([true, twin.warnings]);
  expect(gap(result.x, twin.x)).toBeLessThan(1e-10);
});

it('bounds the rounding of terms that cancel', async () => {
  const formula = ({ x, call }) => call(([v]) => v.add(1e8).sub(1e8).square().sum(), [x]);
  const x = Float64Array.of(3);
  const bound = (await scalarFunction(formula, x, { gradients })).roundingError(x);
  expect(bound / (6e8 * Number.EPSILON)).toBeCloseTo(1, 5);
});

it('gives the same bits on workers', async () => {
  const hire = vi.spyOn(Crew, 'hire');
  onTestFinished(() => hire.mockRestore());
  const ys = Array.from({ length: 20 }, (_, k) => y.map((value, i) => value + k * Math.exp(-t[i])));
  const solve = async (workers) =>
    (await fitMany(decay, start, { data: { t }, ys, gradients, workers })).map(
      ({ x, success, warnings, method }) => ({ x, success, warnings, method }),
    );
  const alone = await solve(0);
  expect(await solve(1)).toEqual(alone);
  expect([hire.mock.calls.length, alone[19].success, alone[19].method.gradients]).toEqual([
    1,
    true,
    'tfjs',
  ]);
  expect(gap(alone[0].x, (await fit(decay, start, { data: { t }, y })).x)).toBeLessThan(1e-9);
});
