// Fits the weights of a tfjs-layers network by Newton steps on exact Hessian-vector products.

import * as tf from '@tensorflow/tfjs-core';
import { initializers, layers, sequential } from '@tensorflow/tfjs-layers';
import { CGSubspace, minimizeVariables } from 'trustfit';

const surface = ([u, v]: number[]) => Math.sin(3 * u) * Math.cos(2 * v);

/** The centres of side × side cells that cover the square from -1 to 1, with the surface's heights. */
function grid(side: number) {
  const centre = (i: number) => (2 * i + 1) / side - 1;
  const points = Array.from({ length: side * side }, (_, i) => [
    centre(i % side),
    centre(Math.floor(i / side)),
  ]);
  return { inputs: tf.tensor(points), heights: tf.tensor(points.map((point) => [surface(point)])) };
}

const kernelInitializer = (seed: number) => initializers.glorotNormal({ seed });
export const model = sequential({
  layers: [
    layers.dense({
      inputShape: [2],
      units: 12,
      activation: 'tanh',
      kernelInitializer: kernelInitializer(1),
    }),
    layers.dense({ units: 8, activation: 'tanh', kernelInitializer: kernelInitializer(2) }),
    layers.dense({ units: 1, kernelInitializer: kernelInitializer(3) }),
  ],
});

const errorOn = ({ inputs, heights }: ReturnType<typeof grid>) =>
  tf.losses.meanSquaredError(heights, model.apply(inputs) as tf.Tensor);
const [training, unseen] = [grid(16), grid(11)];

export const before = errorOn(unseen).dataSync()[0];
export const result = await minimizeVariables(() => errorOn(training), model.trainableWeights, {
  subspace: new CGSubspace(),
  // A network's loss keeps falling long after it is small enough, so stop at a shallow slope.
  gtolAbs: 1e-4,
});
export const after = errorOn(unseen).dataSync()[0];

console.log(result.message);
console.log(`${model.countParams()} weights, ${result.evaluations.hvp} Hessian-vector products`);
console.log(
  `Mean squared error at unseen points: ${before.toExponential(1)} before, ${after.toExponential(1)} after`,
);
