import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { differentiate, minimize, param } from '../../../src/index.js';
import { range, uniform } from '../../model/support.js';

const BOX = { a: { lower: 0.1, upper: 2.1 }, k: { lower: 0.15, upper: 3.5 } };

// Four exponentials for three leave a bending valley of negative curvature that runs into the bounds.
it.each(range(12, (seed) => seed + 1))(
  'follows a valley along a bound, from start %i',
  async (seed) => {
    const random = uniform(seed);
    const t = range(40, (i) => i / 8);
    const y = t.map(
      (x) => Math.exp(-x) + 2 * Math.exp(-0.2 * x) + Math.exp(-4 * x) / 2 + random() / 50,
    );
    const squares = ({ a, k }) => tf.outerProduct(t, k).neg().exp().dot(a).sub(y).square().sum();
    const within = (box) =>
      param(
        range(4, () => box.lower + random() * (box.upper - box.lower)),
        box,
      );
    const result = await minimize(squares, { a: within(BOX.a), k: within(BOX.k) });
    expect(result.success, result.message).toBe(true);
    expect(result.iterations).toBeLessThan(200);

    const f = await differentiate(squares, result.x);
    f.gradient(f.x0).forEach((slope, i) => {
      const { lower, upper } = i < 4 ? BOX.a : BOX.k;
      const projected = Math.min(Math.max(f.x0[i] - slope, lower), upper) - f.x0[i];
      // A slope of √(2 · curvature · rounding), or about 1e-7, no longer shows in f.
      expect(Math.abs(projected)).toBeLessThan(1e-6);
    });
  },
);
