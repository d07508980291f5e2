/** A small tfjs-layers network: the time to a given loss, beside Adam on tfjs's wasm backend. */

import '@tensorflow/tfjs-backend-wasm';
import * as tf from '@tensorflow/tfjs-core';
import { CGSubspace, minimizeVariables, type RuntimeName } from 'trustfit';
import { medianMs } from './support.js';

const TARGET_LOSS = 1e-4;
const LEARNING_RATES = [0.1, 0.03, 0.01, 0.003, 0.001];
const ADAM_LIMIT_MS = 30_000;

export async function compareWithAdam(): Promise<void> {
  await tf.setBackend('wasm');
  const { initializers, layers, sequential } = await import('@tensorflow/tfjs-layers');
  // The network and the surface of examples/network.ts.
  const model = sequential({
    layers: [12, 8, 1].map((units, k) =>
      layers.dense({
        inputShape: k === 0 ? [2] : undefined,
        units,
        activation: units > 1 ? 'tanh' : 'linear',
        kernelInitializer: initializers.glorotNormal({ seed: k + 1 }),
      }),
    ),
  });
  const centre = (i: number): number => (2 * i + 1) / 16 - 1;
  const points = Array.from({ length: 256 }, (_, i) => [centre(i % 16), centre(i >> 4)]);
  const inputs = tf.tensor(points);
  const heights = tf.tensor(points.map(([u, v]) => [Math.sin(3 * u) * Math.cos(2 * v)]));
  const loss = (): tf.Scalar =>
    tf.losses.meanSquaredError(heights, model.apply(inputs) as tf.Tensor);
  const initial = model.getWeights().map((weight) => tf.tensor(weight.dataSync(), weight.shape));
  const reset = async (): Promise<void> => model.setWeights(initial);

  /** The steps that reach the target, or nothing if they take longer than `limitMs`. */
  const adam = (rate: number, limitMs: number): number | undefined => {
    const optimizer = tf.train.adam(rate);
    const deadline = performance.now() + limitMs;
    for (let steps = 1; performance.now() < deadline; steps++) {
      if (tf.tidy(() => optimizer.minimize(loss, true)!.dataSync()[0]) <= TARGET_LOSS) return steps;
    }
    return undefined;
  };
  let [bestRate, bestMs] = [NaN, ADAM_LIMIT_MS];
  for (const rate of LEARNING_RATES) {
    await reset();
    const started = performance.now();
    const steps = adam(rate, 1.5 * bestMs);
    const ms = performance.now() - started;
    console.log(
      `  Adam at ${rate}: ${steps ? `${steps} steps` : `gave up after ${ms.toFixed(0)} ms`}`,
    );
    if (steps && ms < bestMs) [bestRate, bestMs] = [rate, ms];
  }
  if (Number.isNaN(bestRate)) throw new Error(`Adam never reached a loss of ${TARGET_LOSS}.`);
  const adamMs = await medianMs(async () => adam(bestRate, Infinity), { runs: 3, before: reset });
  console.log(`  Adam      ${adamMs.toFixed(0)} ms at its best rate, ${bestRate}`);

  for (const runtime of ['compiled', 'tfjs'] as RuntimeName[]) {
    let products = 0;
    const solve = async (): Promise<void> => {
      const { fx, evaluations } = await minimizeVariables(loss, model.trainableWeights, {
        runtime,
        subspace: new CGSubspace(),
        onIteration: ({ fx }) => fx <= TARGET_LOSS,
      });
      if (!(fx <= TARGET_LOSS)) throw new Error(`Runtime '${runtime}' ended at a loss of ${fx}.`);
      products = evaluations.hvp;
    };
    const ms = await medianMs(solve, { runs: 3, before: reset });
    const ratio = (adamMs / ms).toFixed(1);
    console.log(`  ${runtime.padEnd(9)} ${ms.toFixed(0)} ms, ${ratio}x (${products} products)`);
  }
}
