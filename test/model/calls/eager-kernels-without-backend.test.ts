/** A program that imports tfjs-core alone has no backend with kernels to run eagerly. */

import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { minimize } from '../../../src/index.js';

it('names the op and the backend to import when no backend has the FFT', async () => {
  const power = (x) => tf.sum(tf.square(tf.real(tf.spectral.rfft(x))));
  await expect(minimize(power, [1, 2, 3, 4])).rejects.toThrow(
    /kernel FFT.*does not have that kernel.*tfjs-backend-cpu/,
  );
});
