/** Every call, in every runtime: the right answer, and no trace left in tfjs or the caller's arrays. */

import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import {
  fit,
  fitMany,
  leastSquares,
  minimize,
  minimizeVariables,
  param,
} from '../../../src/index.js';
import { design, independent, linearFit, sigma, t, y } from '../linear.js';
import { expectClose, Z95 } from '../support.js';

await tf.setBackend('cpu');
const exact = linearFit(design, y, independent(sigma));
const arrays = {
  y: Float64Array.from(y),
  sigma: Float64Array.from(sigma),
  start: new Float64Array(3),
  lower: new Float64Array(3).fill(-9),
};
const X = tf.tensor(design);
const variable = tf.variable(tf.zeros([3]));
const start = param(arrays.start, { lower: arrays.lower });

const state = () => ({
  tensors: tf.memory().numTensors,
  backend: tf.getBackend(),
  arrays: structuredClone(arrays),
  X: X.arraySync(),
});
const weigh = (predictions: tf.Tensor) => predictions.sub(y).div(sigma);
const cost = (predictions: tf.Tensor) => weigh(predictions).square().sum();
const fitted = { data: { X }, sigma: arrays.sigma };

const CALLS = {
  fit: (model, options) => fit(model, start, { ...fitted, y: arrays.y, ...options }),
  fitMany: async (model, options) =>
    (await fitMany(model, start, { ...fitted, ys: [arrays.sigma, arrays.y], ...options }))[1],
  leastSquares: (model, options) => leastSquares((w) => weigh(model(w, { X })), start, options),
  minimize: (model, options) => minimize((w) => cost(model(w, { X })), start, options),
  minimizeVariables: (model, options) => {
    tf.tidy(() => variable.assign(tf.zeros([3])));
    return minimizeVariables(() => cost(model(variable, { X })), variable, options);
  },
};
const linear = (w, { X }) => tf.dot(X, w);

describe.each([
  ['interpreted', 1e-9],
  ['compiled', 1e-9],
  ['tfjs', 1e-4],
] as const)('%s', (runtime, tolerance) => {
  describe.each(Object.entries(CALLS))('%s', (_, call) => {
    it('solves', async () => {
      const before = state();
      const result = await call(linear, { runtime });
      expect(result).toMatchObject({ success: true, method: { runtime } });
      expectClose(result.x, exact.x, tolerance);
      expect(state()).toEqual(before);
    });

    it("passes on the user's exception", async () => {
      const before = state();
      const error = new Error('mine');
      const raise = () => {
        throw error;
      };
      const later = (w, data) => (w.dataSync()[1] > 1 ? raise() : linear(w, data));
      await expect(call((w) => w.exp() && raise(), { runtime })).rejects.toBe(error);
      await expect(call(later, { runtime })).rejects.toBe(error);
      await expect(call(linear, { runtime, onIteration: raise })).rejects.toBe(error);
      expect(state()).toEqual(before);
    });
  });

  it('computes statistics later, from its own copy of the data', async () => {
    const before = state();
    const own = { y: Float64Array.from(y), sigma: Float64Array.from(sigma) };
    const columns = { t: Float64Array.from(t) };
    const pending = fit(
      ({ a, b, c }, { t }) => c.mul(t).add(b).mul(t).add(a),
      { a: 0, b: 0, c: 0 },
      { data: columns, ...own, runtime },
    );
    for (const array of [own.y, own.sigma, columns.t]) array.fill(7);
    const result = await pending;
    expectClose(Object.values(result.stderr), exact.stderr, tolerance);
    expectClose((await result.bands({ t: [2] })).stderr, [exact.at([1, 2, 4]).stderr], tolerance);
    expectClose(
      (await result.confidenceIntervals({ method: 'profile' })).b,
      [-1, 1].map((side) => exact.x[1] + side * Z95 * exact.stderr[1]),
      10 * tolerance,
    );
    expect(state()).toEqual(before);
  });
});

it('keeps calls apart that run at the same time', async () => {
  const factors = [1, 2, 3];
  const results = await Promise.all(
    factors.map((k) => fit(linear, [0, 0, 0], { ...fitted, y: y.map((value) => k * value) })),
  );
  expectClose(
    results.map(({ x }) => x),
    factors.map((k) => exact.x.map((value) => k * value)),
  );
});
