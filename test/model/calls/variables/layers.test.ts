/** What tfjs-layers keeps beside the trained numbers: lazy weights, moving statistics and constraints. */

import * as tf from '@tensorflow/tfjs';
import { describe, expect, it } from 'vitest';
import { minimize, minimizeVariables } from '../../../../src/index.js';
import { errorOf, spread } from '../../../autodiff/record/lowering/harness.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

const weightsOf = (layer) => layer.getWeights().flatMap((weight) => [...weight.dataSync()]);

describe('a layer that is first built inside the function', () => {
  it('keeps the weights that it was given, and with which the function ran', async () => {
    const layer = tf.layers.dense({ units: 1, weights: [tf.tensor([[1], [2]]), tf.tensor([3])] });
    const { x } = await minimize((v) => layer.apply(v.tile([2]).reshape([1, 2])).square(), [0]);
    expect(x[0]).toBeCloseTo(-1, 9);
    expect(weightsOf(layer)).toEqual([1, 2, 3]);
    expect(layer.apply(tf.tensor([[1, 1]])).arraySync()).toEqual([[6]]);
  });

  it('is reported as not fitted, unless it was built before', async () => {
    const layer = tf.layers.dense({ units: 1, kernelInitializer: 'ones', name: 'late' });
    const v = tf.variable(tf.tensor([[0]]));
    const solve = () => minimizeVariables(() => layer.apply(v).sub(2).square(), v);
    expect((await solve()).warnings).toEqual([
      expect.stringMatching(
        /made the variables "late.kernel", "late.bias", so they were not fitted/,
      ),
    ]);
    expect((await solve()).warnings).toEqual([]);
  });
});

describe('batch normalisation', () => {
  const x = tf.tensor(spread(40, 1), [20, 2]).mul(5).add(3);
  const y = x.matMul([[1], [-2]]).add(4);
  const build = () =>
    tf.sequential({
      layers: [
        tf.layers.dense({ inputShape: [2], units: 2, kernelInitializer: 'identity' }),
        tf.layers.batchNormalization(),
        tf.layers.dense({ units: 1, kernelInitializer: 'ones' }),
      ],
    });

  it.each([true, false])('predicts what was fitted (training: %s)', async (training) => {
    const model = build();
    const { fx, warnings } = await minimizeVariables(
      () => model.apply(x, { training }).sub(y).square().sum(),
      model.trainableWeights,
    );
    expect(fx).toBeLessThan(1e-9);
    expect(warnings.join()).not.toMatch(/assigns/);
    expect(errorOf(model.predict(x).dataSync(), y.dataSync())).toBeLessThan(1e-5);
    const { mean, variance } = tf.moments(model.layers[0].apply(x), 0);
    const expected = training ? tf.concat([mean, variance]).dataSync() : [0, 0, 1, 1];
    expect(errorOf(weightsOf(model.layers[1]).slice(4), expected)).toBeLessThan(1e-5);
  });

  it.each([
    ['has no limit', (s, v) => (s.assign(s.add(1)), v.sub(2).square())],
    ['feeds the objective', (s, v) => (s.assign(s.add(4).div(2)), v.sub(s).square())],
  ])('differs from an assignment that %s', async (_, loss) => {
    const [s, v] = [0, 0].map((value) => tf.variable(tf.scalar(value)));
    const { x, warnings } = await minimizeVariables(() => loss(s, v), v);
    expect([x, s.arraySync()]).toEqual([expect.closeTo(2, 9), 0]);
    expect(warnings).toEqual([expect.stringMatching(/assigns to "\d+".*keep their old values/)]);
  });
});

describe('kernelConstraint', () => {
  /** The nearest kernel to `target` that the constraint allows. */
  async function nearest(kernelConstraint, target, options = {}) {
    const weights = [tf.tensor([[0.5], [-0.25]])];
    const layer = tf.layers.dense({ units: 1, useBias: false, kernelConstraint });
    layer.build([null, 2]);
    layer.weights[0].read().assign(weights[0]);
    const loss = () => layer.apply(tf.eye(2)).flatten().sub(target).square().sum();
    const { constraints } = options;
    const result = await minimizeVariables(loss, layer.trainableWeights, {
      constraints: constraints && (() => constraints(layer.weights[0].read())),
    });
    expect([result.success, result.warnings]).toEqual([true, []]);
    return weightsOf(layer);
  }
  const { maxNorm, minMaxNorm } = tf.constraints;

  it.each([
    ['none', undefined, [3, -4], [3, -4]],
    ['nonNeg', 'nonNeg', [-3, 4], [0, 4]],
    ['unitNorm', 'unitNorm', [3, -4], [0.6, -0.8]],
    ['maxNorm', maxNorm({ maxValue: 2 }), [3, -4], [1.2, -1.6]],
    ['maxNorm with room', maxNorm({ maxValue: 6 }), [3, -4], [3, -4]],
    ['maxNorm by rows', maxNorm({ maxValue: 3.5, axis: 1 }), [3, -4], [3, -3.5]],
    ['minMaxNorm', minMaxNorm({ minValue: 10, maxValue: 20 }), [3, -4], [6, -8]],
  ])('%s', async (_, constraint, target, expected) => {
    expect(errorOf(await nearest(constraint, target), expected)).toBeLessThan(1e-6);
  });

  it('joins the constraints of the call', async () => {
    const constraints = (w) => ({ zero: w.sum() });
    const found = await nearest('unitNorm', [3, -4], { constraints });
    expect(errorOf(found, [Math.SQRT1_2, -Math.SQRT1_2])).toBeLessThan(1e-6);
  });

  it('is refused if its rule is unknown', async () => {
    class Rounded extends tf.constraints.nonNeg().constructor {
      static className = 'Rounded';
    }
    await expect(nearest(new Rounded(), [3, -4])).rejects.toThrow(/class Rounded.*"constraints"/);
  });
});
