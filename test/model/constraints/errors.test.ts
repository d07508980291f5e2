/** Standard errors under many sparse active constraints, against the closed forms of pooled means. */

import { fit } from 'trustfit';
import { expect, it } from 'vitest';
import { expectClose, gaussian, range, sum } from '../support.js';

const SIGMA = 0.5;
const rising = (level) => ({ nonNegative: level.slice(1).sub(level.slice(0, level.size - 1)) });

/** The blocks that pooling adjacent violators gives. */
function poolsOf(y: number[]): number[][] {
  const mean = (pool) => sum(pool) / pool.length;
  const pools: number[][] = [];
  for (const value of y) {
    let pool = [value];
    while (pools.length > 0 && mean(pools.at(-1)) > mean(pool)) pool = [...pools.pop()!, ...pool];
    pools.push(pool);
  }
  return pools;
}

function observations(count: number, seed: number): number[] {
  const noise = gaussian(seed);
  return range(count, (i) => Math.log1p(i) + SIGMA * noise());
}

it.each([
  [20, 1],
  [20, 2],
  [600, 2],
  [600, 3],
])('each block of an isotonic fit of %i points has the error σ/√size, seed %i', async (n, seed) => {
  const y = observations(n, seed);
  const start = y.map(() => 0);
  const result = await fit((level) => level, start, { y, sigma: SIGMA, constraints: rising });
  expect(result.success).toBe(true);
  const errors = poolsOf(y).flatMap((pool) => pool.map(() => SIGMA / Math.sqrt(pool.length)));
  expectClose(result.stderr, errors, 1e-10);
});

it('the steps between blocks have the errors of differences, where the covariance is not diagonal', async () => {
  const y = observations(120, 2);
  const start = y.map(() => 0);
  const constraints = (steps) => ({ nonNegative: steps.slice(1) });
  const result = await fit((steps) => steps.cumsum(), start, { y, sigma: SIGMA, constraints });
  expect(result.success).toBe(true);
  // A step within a block is held at zero, and has no error.
  const errors = poolsOf(y).flatMap((pool, k, pools) => {
    const variance = 1 / pool.length + (k > 0 ? 1 / pools[k - 1].length : 0);
    return pool.map((_, i) => (i === 0 ? SIGMA * Math.sqrt(variance) : NaN));
  });
  expectClose(result.stderr, errors, 1e-9);
});
