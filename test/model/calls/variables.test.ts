import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { minimizeVariables, param } from '../../../src/index.js';
import { design, linearFit, y } from '../linear.js';
import { expectClose } from '../support.js';

const variable = (values: number | number[]) => tf.variable(tf.tensor(values));

it('assigns the answer in float32, and returns it in float64', async () => {
  const [w, other] = [variable([0, 0, 0]), variable(2)];
  const loss = () => tf.dot(design, w).sub(y).square().sum().mul(other);
  const { x } = await minimizeVariables(loss, { w });
  expectClose(x, { w: linearFit(design, y).x });
  expect([w.arraySync(), other.arraySync()]).toEqual([x.w.map(Math.fround), 2]);
});

it('keeps within bounds that float32 cannot hold, and can start from there again', async () => {
  const [v, held] = [variable([0, 0]), variable(3)];
  const variables = { v: param(v, { upper: [0.1, 9] }), held: param(held, { fixed: true }) };
  for (let round = 0; round < 2; round++) {
    const result = await minimizeVariables(() => v.sub(held).square().sum(), variables);
    expectClose(result.x, { v: [0.1, 3], held: 3 });
    expect(result.activeBounds).toEqual([{ name: 'v[0]', index: 0, side: 'upper' }]);
    expect(v.dataSync()[0]).toBeLessThanOrEqual(0.1);
    expectClose(v.arraySync(), [0.1, 3], 1e-7);
  }
});

it('leaves the old values if the function throws, at once or later', async () => {
  const v = variable([1, 2]);
  for (const limit of [0, 3]) {
    const loss = () => {
      if (v.dataSync()[0] > limit) throw new Error('too far');
      return v.sub(10).square().sum();
    };
    await expect(minimizeVariables(loss, [v])).rejects.toThrow('too far');
    expect(v.arraySync()).toEqual([1, 2]);
  }
});

it('leaves finite values after an objective with no minimum', async () => {
  const v = variable(1);
  expect((await minimizeVariables(() => v.mul(2), v)).terminationReason).toBe('numerical_error');
  expect(Number.isFinite(v.arraySync())).toBe(true);
});

it('refuses what it cannot assign', async () => {
  const v = variable(1);
  const given = (variables) => minimizeVariables(() => v.square(), variables);
  await expect(given([tf.scalar(1)])).rejects.toThrow(/variables\[0\] .* not a tf.Variable/);
  await expect(given([v, v])).rejects.toThrow(/List each one once/);
  await expect(given(tf.variable(tf.scalar(1, 'int32')))).rejects.toThrow(/dtype int32/);
  await expect(given([variable(1)])).rejects.toThrow(/ignores all its parameters/);
});
