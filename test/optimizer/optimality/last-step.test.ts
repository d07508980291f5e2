import { expect, it } from 'vitest';
import { CGSubspace, minimize, param } from '../../../src/index.js';

// At this size no check repeats Newton's step, so the stopping test alone must see the soft directions.
it('a last step of CG along the stiff directions only does not end the solve', async () => {
  const start = new Float64Array(300_000).map((_, i) => (i % 2 ? 1 : -1.2) + 0.1 * Math.sin(i));
  const upper = start.map((_, i) => (i % 4 === 0 ? 0.5 : 2));
  const { success, x } = await minimize(
    (x) => {
      const [a, b] = x.reshape([-1, 2]).unstack(1);
      return b.sub(a.square()).square().mul(100).add(a.sub(1).square()).sum();
    },
    param(start, { lower: -2, upper }),
    { subspace: new CGSubspace() },
  );
  const answer = [0.5, 0.25, 1, 1];
  expect(success).toBe(true);
  expect(x.reduce((most, at, i) => Math.max(most, Math.abs(at - answer[i % 4])), 0)).toBeLessThan(
    1e-9,
  );
}, 120_000);
