/** These run in order: the first ones see a process with nothing but tfjs-core. */

import * as tf from '@tensorflow/tfjs-core';
import { afterAll, expect, it, vi } from 'vitest';

const noise = ['log', 'warn', 'error'].map((method) => vi.spyOn(console, method));
afterAll(() => expect(noise.flatMap((spy) => spy.mock.calls)).toEqual([]));

it('adds only the gradients and chained ops that are missing', async () => {
  const gradient = { kernelName: 'Atanh', gradFunc: () => ({}) };
  const method = () => 'mine';
  tf.registerGradient(gradient);
  tf.Tensor.prototype.atanh = method;
  await import('../../../src/autodiff/record/setup.js');
  expect([tf.getGradient('Atanh'), tf.Tensor.prototype.atanh]).toEqual([gradient, method]);
});

it('records without choosing a backend', async () => {
  const { valuesAt } = await import('./support.js');
  expect(valuesAt((x) => x.square())).toEqual([1, 4]);
  expect(tf.getBackend()).toBeUndefined();
});

it('runs ordinary code in float32, and frees it', async () => {
  const weight = tf.variable(tf.scalar(0));
  const optimizer = tf.train.sgd(0.25);
  const before = tf.memory().numTensors;
  for (let step = 0; step < 40; step++) optimizer.minimize(() => weight.sub(1 / 3).square());
  expect(weight.arraySync()).toBeCloseTo(1 / 3, 6);
  expect([tf.getBackend(), tf.memory().numTensors]).toEqual(['trustfit', before]);
  expect(await tf.div(1, 3).data()).toEqual(Float32Array.of(1 / 3));
  expect(await tf.tensor(['a']).data()).toEqual(['a']);
  expect((await tf.time(() => weight.exp())).kernelMs).toBeGreaterThanOrEqual(0);
});

it('gives way to a real backend that comes later, and hands over its tensors', async () => {
  const early = tf.tensor([1, 2]);
  await import('@tensorflow/tfjs-backend-wasm');
  await tf.ready();
  expect(tf.getBackend()).toBe('wasm');
  expect(early.mul(3).arraySync()).toEqual([3, 6]);
});
