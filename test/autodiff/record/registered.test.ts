import * as tf from '@tensorflow/tfjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { vectorFunction } from '../../../src/autodiff/index.js';
import { record } from '../../../src/autodiff/record/record.js';
import { bundledGradients } from '../../../src/autodiff/record/tfjs-extras.js';
import { differentiate } from '../../../src/index.js';
import { cases } from './lowering/cases.js';
import { collect, errorOf, formulaOf, pointOf } from './lowering/harness.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

function register(config) {
  const original = tf.getGradient(config.kernelName);
  tf.registerGradient(config);
  onTestFinished(() =>
    original ? tf.registerGradient(original) : tf.unregisterGradient(config.kernelName),
  );
}
const straightThrough = (kernelName) =>
  register({ kernelName, gradFunc: (dy) => ({ x: () => dy.clone() }) });
const plain = (values) => Array.from(values, (value: number) => value + 0);

it("takes none of the union package's rules for the user's", () => {
  expect(tf.getGradient('Exp').gradFunc).not.toBe(bundledGradients.get('Exp').gradFunc);
  for (const { name, op, args, run } of cases) {
    const { graph } = record(formulaOf(args, run), pointOf(args));
    if (!/grad/i.test(op))
      expect(
        graph.nodes.map((node) => node.op),
        name,
      ).not.toContain('custom');
  }
});

describe.each(['graph', 'tfjs'])('a registered gradient, with gradients: %s', (gradients) => {
  const open = (fn, start) => differentiate(fn, start, { gradients });

  it('holds while it is registered, and no longer', async () => {
    const slope = async () =>
      plain((await open((v) => v.round().mul(2).sum(), [0.3, 1.6])).gradient([0.3, 1.6]));
    const original = tf.getGradient('Round');
    expect(await slope()).toEqual([0, 0]);
    straightThrough('Round');
    expect(await slope()).toEqual([2, 2]);
    tf.registerGradient(original);
    expect(await slope()).toEqual([0, 0]);
  });

  it('holds in the Hessian, the Jacobian and tf.grad', async () => {
    straightThrough('Round');
    const f = await open((v) => v.round().pow(3).sum(), [1.7]);
    expect([f.value([1.7]), ...f.gradient([1.7]), ...f.hessian([1.7]), f.warnings]).toEqual([
      8,
      12,
      12,
      [],
    ]);
    const inner = await open((v) => tf.grad((u) => u.round().pow(3))(v), 1.7);
    expect([inner.value([1.7]), ...inner.gradient([1.7]), ...inner.hessian([1.7])]).toEqual([
      12, 12, 6,
    ]);
    const at = Float64Array.of(0.4, 2.2);
    const formula = (tape) => tape.call(([v]) => v.round().mul([3, 5]), [tape.x]);
    const r = await vectorFunction(formula, at, { gradients });
    expect([...collect(2, (out) => r.jvp(at, Float64Array.of(1, 2), out))]).toEqual([3, 10]);
  });

  it.each([
    [
      'its result',
      { outputsToSave: [true], gradFunc: (dy, [y]) => ({ x: () => dy.mul(y).mul(2) }) },
    ],
    [
      'its own kernel',
      { inputsToSave: ['x'], gradFunc: (dy, [x]) => ({ x: () => dy.mul(x.exp()).mul(2) }) },
    ],
  ])('is followed again in a rule that uses %s', async (_, rule) => {
    register({ kernelName: 'Exp', ...rule });
    const f = await open((v) => v.exp(), 0.5);
    expect([...f.gradient([0.5]), ...f.hessian([0.5])]).toEqual([
      2 * Math.exp(0.5),
      4 * Math.exp(0.5),
    ]);
  });

  it('holds for a kernel that has none in tfjs, and returns bool', async () => {
    register({
      kernelName: 'Greater',
      inputsToSave: ['a'],
      gradFunc: (dy, [a]) => ({ a: () => dy.mul(a.cos()) }),
    });
    const f = await open((v) => v.greater(0).toFloat().sum(), [1, -2]);
    expect([f.value(f.x0), ...f.gradient(f.x0)]).toEqual([1, Math.cos(1), Math.cos(2)]);
  });

  it('holds for a kernel with several results', async () => {
    register({
      kernelName: 'Unpack',
      gradFunc: ([a, b]) => ({ value: () => tf.stack([b, a.mul(10)]) }),
    });
    const fn = (v) => tf.unstack(v).reduce((a, b) => a.mul(2).add(b.mul(3)));
    expect([...(await open(fn, [1, 1])).gradient([1, 1])]).toEqual([3, 20]);
  });

  it("holds if it differs from tfjs's only for some options", async () => {
    const original = tf.getGradient('LeakyRelu');
    register({
      ...original,
      gradFunc: (dy, saved, { alpha }) => original.gradFunc(dy, saved, { alpha: alpha || 0.5 }),
    });
    const f = await open((v) => v.leakyRelu(0.25).add(v.leakyRelu(0)), -1);
    expect([...f.gradient([-1])]).toEqual([0.75]);
  });

  it('runs eagerly, with a warning, if it reads values', async () => {
    register({
      kernelName: 'Floor',
      inputsToSave: ['x'],
      gradFunc: (dy, [x]) => ({
        x: () => tf.tensor(x.dataSync().map((at, i) => at * at * dy.dataSync()[i])),
      }),
    });
    const f = await open((v) => v.floor().mul([1, 2]).sum(), [1.5, 3]);
    expect([...f.gradient([2.5, 3])]).toEqual([6.25, 18]);
    expect(errorOf(f.hessian([2.5, 3]), [5, 0, 0, 12])).toBeLessThan(1e-4);
    expect(f.warnings.join()).toMatch(/kernel Floor .* eagerly/);
  });
});

it('passes on an error in the rule', async () => {
  register({ kernelName: 'Round', gradFunc: () => ({ y: () => tf.scalar(1) }) });
  const f = await differentiate((v) => v.round(), 1);
  expect(() => f.gradient([1])).toThrow('registered for Round returns nothing for its input "x"');
});
