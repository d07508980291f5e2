/** Draws the model over the data while the fit runs. */

import * as tf from '@tensorflow/tfjs-core';
import { type guess, model, simulate } from './spectrum.js';

const canvas = document.querySelector('canvas')!;
const pen = canvas.getContext('2d')!;
const { channel, counts } = simulate(500);
const across = (x: number) => (x / 250) * canvas.width;
const down = (y: number) => canvas.height * (0.95 - y / 150);

export function drawLive(point: typeof guess): void {
  // The model is ordinary tfjs code, so any backend can evaluate it.
  const curve = tf.tidy(() => {
    const tensors = Object.entries(point).map(([name, value]) => [name, tf.tensor(value)]);
    return model(Object.fromEntries(tensors), { channel: tf.tensor([...channel]) }).dataSync();
  });
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = '#2f86d6';
  channel.forEach((x, i) => pen.fillRect(across(x) - 3, down(counts[i]) - 3, 6, 6));
  pen.strokeStyle = '#d9690a';
  pen.lineWidth = 4;
  pen.beginPath();
  channel.forEach((x, i) => pen.lineTo(across(x), down(curve[i])));
  pen.stroke();
}
