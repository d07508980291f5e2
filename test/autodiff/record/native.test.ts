import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { callNative } from '../../../src/autodiff/index.js';
import { differentiate } from '../../../src/index.js';

const gap = (a, b) =>
  callNative('gap', [a, b], (graph, [x, y]) => [graph.apply('exp', graph.apply('sub', x, y))])[0];

describe('callNative', () => {
  it('keeps every digit inside a recording', async () => {
    const f = await differentiate(({ x }) => gap(x, [0.1, 0.2]).sum(), { x: 1 });
    expect(f.value([1])).toBeCloseTo(Math.exp(0.9) + Math.exp(0.8), 14);
  });

  it('computes in float64 outside one, and leaves only its result', () => {
    const before = tf.memory().numTensors;
    const result = gap([1e9 + 1, 1e9 + 2], 1e9);
    expect(result.arraySync()).toEqual([Math.E, Math.exp(2)].map(Math.fround));
    expect(tf.memory().numTensors).toBe(before + 1);
  });

  it('names an argument that is not numeric', () => {
    expect(() => gap(1, undefined)).toThrow('Argument 2 of gap is undefined.');
    expect(() => gap([['a']], 1)).toThrow('Argument 1 of gap holds "a".');
  });
});

describe('callNative on the tape of tf.grad', () => {
  it('has exact gradients of every order', () => {
    const first = tf.grad((x) => gap(x.mul(2), 1));
    const third = tf.grad(tf.grad(first));
    expect(first(tf.scalar(1)).arraySync()).toBeCloseTo(2 * Math.E, 5);
    expect(third(tf.scalar(1)).arraySync()).toBeCloseTo(8 * Math.E, 5);
  });

  it('tells apart two tensors that share their values', () => {
    const a = tf.tensor([1, 2]);
    const [byA, byB] = tf.grads((x, y) => gap(x, y).sum())([a, a.clone()]);
    expect([...byA.dataSync(), ...byB.dataSync()]).toEqual([1, 1, -1, -1]);
  });

  it('trains a variable, and leaves no tensors', () => {
    const w = tf.variable(tf.scalar(0));
    const optimizer = tf.train.sgd(0.2);
    const before = tf.memory().numTensors;
    for (let step = 0; step < 60; step++) optimizer.minimize(() => gap(w, 0.5).add(gap(0.5, w)));
    expect(w.arraySync()).toBeCloseTo(0.5, 6);
    expect(tf.memory().numTensors).toBe(before);
  });
});
