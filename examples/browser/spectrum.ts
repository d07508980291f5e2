/** The model, a rough guess at its parameters, and data simulated from it. */

import * as tf from '@tensorflow/tfjs-core';
import { param } from 'trustfit';

export const guess = {
  background: 50,
  decay: 0.003,
  height: [40, 40],
  centre: [80, 180],
  width: [40, 40],
};

export const start = {
  background: guess.background,
  decay: param(guess.decay, { lower: 0 }),
  height: param(guess.height, { lower: 0 }),
  centre: param(guess.centre, { lower: 0, upper: 250 }),
  width: param(guess.width, { lower: 1 }),
};

export function model(
  { background, decay, height, centre, width }: Record<keyof typeof start, tf.Tensor>,
  { channel }: { channel: tf.Tensor },
): tf.Tensor {
  const [heights, centres, widths] = [height, centre, width].map((pair) => tf.unstack(pair));
  const peak = (i: number) =>
    channel.sub(centres[i]).div(widths[i]).square().neg().exp().mul(heights[i]);
  return background.mul(decay.neg().mul(channel).exp()).add(peak(0)).add(peak(1));
}

export function simulate(points: number): { channel: Float64Array; counts: Float64Array } {
  const channel = new Float64Array(points).map((_, i) => (250 * i) / (points - 1));
  const noise = tf.tidy(() => tf.randomNormal([points], 0, 4, 'float32', 1).dataSync());
  const counts = channel.map(
    (x, i) =>
      95 * Math.exp(-0.011 * x) +
      90 * Math.exp(-(((x - 105) / 20) ** 2)) +
      65 * Math.exp(-(((x - 155) / 16) ** 2)) +
      noise[i],
  );
  return { channel, counts };
}
