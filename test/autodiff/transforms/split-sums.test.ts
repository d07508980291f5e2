import { describe, expect, it } from 'vitest';
import { dependencies } from '../../../src/autodiff/primitives/node.js';
import { scalarFunction, vectorFunction } from '../../../src/autodiff/index.js';
import { formulaOf } from '../record/support.js';
import { distance, uniform } from '../support.js';

const [ROWS, TERMS] = [301, 5];
const N = 3 * TERMS;
const t = Array.from({ length: ROWS }, (_, i) => i / 100);
const columns = t.map((at) => [at]);
const parts = (x) => x.reshape([3, TERMS]).unstack();
const bumps = (centre, width) => centre.sub(columns).div(width.exp()).square().neg().exp();

const SPLIT = {
  'a sum over the last axis': (x) =>
    bumps(...parts(x))
      .mul(parts(x)[2])
      .sum(1),
  'a mean over the first axis': (x) =>
    bumps(...parts(x))
      .transpose()
      .mul(parts(x)[2].expandDims(1))
      .mean(0),
  'a basis times its heights': (x) => bumps(...parts(x)).dot(parts(x)[2]),
  'heights times a basis': (x) => parts(x)[2].dot(bumps(...parts(x)).transpose()),
  'a mixture whose weights are normalised': (x) =>
    bumps(...parts(x))
      .mul(parts(x)[2].softmax())
      .sum(1)
      .add(1)
      .log(),
  'a ratio of two sums': (x) =>
    bumps(...parts(x))
      .mul(parts(x)[2])
      .sum(1)
      .div(
        bumps(...parts(x))
          .sum(1)
          .add(1),
      ),
};
const WHOLE = {
  'a sum of running sums': (x) =>
    bumps(...parts(x))
      .cumsum(0)
      .mul(parts(x)[2])
      .sum(1)
      .div(ROWS),
};

async function check(model) {
  const x = Float64Array.from({ length: N }, uniform(3));
  const fn = await vectorFunction(formulaOf(model), x);
  const [factor, projected] = [new Float64Array(N * N), new Float64Array(N)];
  fn.gaussNewtonFactor(x, factor, projected);
  const product = new Float64Array(N);
  for (let j = 0; j < N; j++) {
    fn.gaussNewtonProduct(x, new Float64Array(N).with(j, 1), product);
    const column = product.map((_, i) =>
      x.reduce((sum, __, k) => sum + factor[k * N + i] * factor[k * N + j], 0),
    );
    expect(distance(column, product)).toBeLessThan(1e-11);
  }
  const nodes = dependencies(fn.evaluator.derivatives.outputsFor('gram'));
  return nodes.some(({ op, size, stage }) => op === 'mul' && stage > 0 && size === ROWS * TERMS);
}

describe('JᵀJ matches that from products', () => {
  it.each(Object.keys(SPLIT))('with separate terms for %s', async (name) => {
    expect(await check(SPLIT[name])).toBe(false);
  });

  it.each(Object.keys(WHOLE))('with the whole array for %s', async (name) => {
    expect(await check(WHOLE[name])).toBe(true);
  });
});

it('fuses the log-sum-exp of a few terms, and keeps its derivatives, with ties too', async () => {
  const points = Array.from({ length: 12_000 }, (_, i) => [(i % 100) / 20 - 2]);
  const cost = (means) => means.sub(points).square().neg().logSumExp(1).sum();
  const [x, v] = [Float64Array.of(-1, 1, 1), Float64Array.of(0.3, -1, 2)];
  const fn = await scalarFunction(formulaOf(cost), x);
  const [gradient, product] = [new Float64Array(3), new Float64Array(3)];
  fn.gradient(x, gradient);
  fn.hvp(x, v, product);

  const expected = { value: 0, gradient: [0, 0, 0], product: [0, 0, 0] };
  for (const [at] of points) {
    const weights = x.map((mean) => Math.exp(-((mean - at) ** 2)));
    const total = weights.reduce((a, b) => a + b);
    const slopes = x.map((mean) => -2 * (mean - at));
    const along = slopes.reduce((sum, slope, k) => sum + (weights[k] / total) * slope * v[k], 0);
    expected.value += Math.log(total);
    slopes.forEach((slope, k) => {
      expected.gradient[k] += (weights[k] / total) * slope;
      expected.product[k] += (weights[k] / total) * (slope * (slope * v[k] - along) - 2 * v[k]);
    });
  }
  expect(distance([fn.value(x)], [expected.value])).toBeLessThan(1e-12);
  expect(distance(gradient, expected.gradient)).toBeLessThan(1e-12);
  expect(distance(product, expected.product)).toBeLessThan(1e-12);
  const nodes = dependencies(fn.evaluator.derivatives.outputsFor('gradient'));
  expect(nodes.filter(({ size, stage }) => stage > 0 && size > points.length)).toEqual([]);
});
