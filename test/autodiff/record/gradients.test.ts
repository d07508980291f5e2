import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { derivativesAt, recordAt, valuesAt } from './support.js';

describe.each(['interpreted', 'compiled', 'tfjs'])('in the %s runtime', (runtime) => {
  const near = (values) =>
    values.map((value) => expect.closeTo(value, runtime === 'tfjs' ? 4 : 12));
  const stop = tf.customGrad((x) => ({ value: x.clone(), gradFunc: tf.zerosLike }));
  const straightThrough = tf.customGrad((x) => ({ value: x.round(), gradFunc: (dy) => dy }));
  // Its forward pass has no slope, so the curvature must come from the rule.
  const steppedExp = tf.customGrad((x, save) => {
    const value = x.round().exp();
    save([value]);
    return { value, gradFunc: (dy, [y]) => dy.mul(y) };
  });
  const LN2 = Math.LN2;

  it.each([
    [
      'a NaN in the branch not taken',
      (x) => tf.where(x.greater(0.5), x.sub(0.5).sqrt(), x),
      [0.2],
      [1],
      [0],
    ],
    [
      'an overflow in the branch not taken',
      (x) => tf.where(x.less(9), x.exp(), x.square()),
      [800],
      [1600],
      [2],
    ],
    [
      'a zero base with a fitted exponent',
      (b) => tf.pow([0, 2], b),
      [2],
      [4 * LN2],
      [4 * LN2 ** 2],
    ],
    ['a square at zero', (x) => x.pow(2), [0], [0], [2]],
    ['a square below zero', (x) => x.pow(2), [-3], [-6], [2]],
    ['powers that are data, at zero', (x) => x.pow([0, 1, 2, 3]), [0], [1], [2]],
    ['powers that are data, below zero', (x) => x.pow([2, 3]), [-1], [1], [-4]],
    ['a zero divisor in divNoNan', (x) => tf.divNoNan(x, [0, 2]), [3], [0.5], [0]],
    ['the norm of zero', (x) => x.norm(), [0], [0], undefined],
    ['a squared absolute value at zero', (x) => x.abs().square(), [0], [0], [2]],
    [
      'logSumExp of large inputs',
      (x) => x.logSumExp(),
      [1e4, 1e4],
      [0.5, 0.5],
      [0.25, -0.25, -0.25, 0.25],
    ],
    [
      'softmax of large inputs',
      (x) => x.softmax().slice(0, 1),
      [1e4, 1e4],
      [0.25, -0.25],
      [0, 0, 0, 0],
    ],
    ['logSoftmax far apart', (x) => x.logSoftmax().slice(0, 1), [-1e4, 1e4], [1, -1], [0, 0, 0, 0]],
    [
      'softmax with a masked logit',
      (x) => x.add([0, -Infinity]).softmax().slice(0, 1),
      [1, 2],
      [0, 0],
      [0, 0, 0, 0],
    ],
    [
      'softplus and elu of large inputs',
      (x) => x.softplus().add(x.elu()),
      [1e3, -1e3],
      [2, 0],
      [0, 0, 0, 0],
    ],
    ['logSigmoid of large inputs', (x) => x.logSigmoid(), [1e3, -1e3], [0, 1], [0, 0, 0, 0]],
    ['relu at its kink', (x) => x.relu(), [0], [0], [0]],
    ['a clip at its ends', (x) => x.clipByValue(0, 1), [0, 1], [1, 1], [0, 0, 0, 0]],
    ['a stopped gradient', (x) => x.mul(stop(x)), [3], [3], [0]],
    ['a straight-through estimate', (x) => straightThrough(x).square(), [2.25], [4], [2]],
    ['a rule that uses its result', steppedExp, [1.25], [Math.E], [Math.E]],
    [
      'tf.grad by data',
      (a) =>
        tf
          .grad((t) => t.mul(a).exp())(tf.zeros([1]))
          .square(),
      [3],
      [6],
      [2],
    ],
  ])('differentiates %s', async (_, fn, at, gradient, hessian) => {
    const actual = await derivativesAt((x) => fn(x).sum(), at, runtime);
    expect(Number.isFinite(actual.value)).toBe(true);
    expect(actual.gradient).toEqual(near(gradient));
    if (hessian) expect(actual.hessian).toEqual(near(hessian));
  });
});

describe('tf.grad inside a function', () => {
  it('holds constant what was computed before it', () => {
    const slope = (x) => {
      const before = x.exp();
      return tf.grad((z) => z.exp().mul(before))(x);
    };
    expect(valuesAt(slope, [1])).toEqual([Math.exp(1) ** 2]);
  });

  it('differentiates by variables', () => {
    const weight = tf.variable(tf.scalar(3));
    const slope = (x) =>
      tf.variableGrads(() => weight.square().mul(x).sum(), [weight]).grads[weight.name];
    expect(valuesAt(slope)).toEqual([18]);
  });
});

it.each([
  [(dy) => dy.sum(), /returned shape \[\] for argument 0, which has shape \[2\]/],
  [(dy) => tf.tensor(dy.dataSync()), /reads the values of dy/],
])('rejects a bad gradFunc (%#)', (gradFunc, message) => {
  expect(() => recordAt(tf.customGrad((x) => ({ value: x.exp(), gradFunc })))).toThrow(message);
});
