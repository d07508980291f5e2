import '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { cases } from './cases.js';
import { scalarOf, tensorsOf } from './harness.js';

tf.enableProdMode(); // Stops the CPU backend from advertising tfjs-node.

function outcomes() {
  return cases.map(({ name, args, run }) => {
    try {
      return [
        name,
        tf
          .grads(scalarOf(run))(tensorsOf(args))
          .map((g) => g.arraySync()),
      ];
    } catch (error) {
      return [name, error.message];
    }
  });
}

it("bundles gradients and chained ops that behave as the union package's do", async () => {
  const installed = () => [tf.getGradient('Exp'), tf.Tensor.prototype.exp];
  const [bundled, ours] = [outcomes(), installed()];
  await import('@tensorflow/tfjs');
  installed().forEach((theirs, k) => expect(theirs).not.toBe(ours[k]));
  expect(bundled).toEqual(outcomes());
});
