import * as tf from '@tensorflow/tfjs';
import { expect, it } from 'vitest';
import { reshape, scalarFunction, slice } from '../../../../src/autodiff/index.js';
import { differences, errorOf, gradientOf, hvpOf, scalarOf, spread } from './harness.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

const { layers } = tf;
const recurrent = (make) => [[3, 2], (inputShape) => [make({ inputShape, units: 2 })]];

const models = {
  dense: [
    [3],
    (inputShape) =>
      ['tanh', 'gelu', 'swish', 'mish', 'softsign', 'hardSigmoid', 'softmax'].map((activation) =>
        layers.dense({ inputShape, units: 3, activation }),
      ),
  ],
  convolutional: [
    [5, 5, 1],
    (inputShape) => [
      layers.conv2d({ inputShape, filters: 2, kernelSize: 2, activation: 'elu' }),
      layers.batchNormalization(),
      layers.maxPooling2d({ poolSize: 2 }),
      layers.upSampling2d({}),
      layers.conv2dTranspose({ filters: 1, kernelSize: 2 }),
      layers.dropout({ rate: 0.5 }),
      layers.globalAveragePooling2d({}),
    ],
  ],
  embedding: [
    [3],
    (inputShape) => [
      layers.embedding({ inputShape, inputDim: 4, outputDim: 3 }),
      layers.layerNormalization(),
      layers.conv1d({ filters: 2, kernelSize: 2 }),
      layers.flatten(),
    ],
  ],
  simpleRNN: recurrent(layers.simpleRNN),
  gru: recurrent(layers.gru),
  lstm: recurrent(layers.lstm),
};

it.each(
  Object.keys(models).flatMap((name) => [
    [name, false],
    ...(name === 'convolutional' ? [[name, true]] : []),
  ]),
)('differentiates a %s model by its weights (training: %s)', async (name, training) => {
  const [shape, build] = models[name];
  const stack = build(shape).filter((layer) => !training || layer.getClassName() !== 'Dropout');
  const model = tf.sequential({ layers: stack });
  const variables = model.trainableWeights.map((weight) => weight.read());
  variables.forEach((variable, k) =>
    variable.assign(tf.tensor(spread(variable.size, k), variable.shape).sub(0.5)),
  );
  const input = tf.randomUniform([2, ...shape], 0, 3, 'float32', 1);
  const loss = scalarOf(() => (training ? model.apply(input, { training }) : model.predict(input)));
  const weights = () => model.getWeights().flatMap((weight) => [...weight.dataSync()]);
  const [before, tensors] = [weights(), tf.memory().numTensors];

  const x = Float64Array.from(variables.flatMap((variable) => [...variable.dataSync()]));
  const f = await scalarFunction(({ graph, x, call }) => {
    let end = 0;
    const nodes = variables.map((v) => [
      v,
      reshape(graph, slice(graph, x, [(end += v.size) - v.size], [v.size]), v.shape),
    ]);
    return call(() => loss(), [], new Map(nodes));
  }, x);
  expect([weights(), tf.memory().numTensors, f.warnings]).toEqual([before, tensors, []]);

  const v = spread(x.length, 3);
  const slope = gradientOf(f, x).reduce((total, g, i) => total + g * v[i], 0);
  expect(errorOf([f.value(x)], loss().dataSync())).toBeLessThan(1e-5);
  expect(
    errorOf(
      [slope],
      differences((at) => [f.value(at)], x, v),
    ),
  ).toBeLessThan(1e-6);
  expect(
    errorOf(
      hvpOf(f, x, Float64Array.from(v)),
      differences((at) => gradientOf(f, at), x, v),
    ),
  ).toBeLessThan(1e-6);
});
