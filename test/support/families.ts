import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { expect } from 'vitest';
import { gaussian, range, uniform } from '../model/support.js';

export const filled = (count: number, value: number) => range(count, () => value);

/** Each size with a seed of its own, as rows for `it.each`. */
export const seeded = (...sizes: number[]) => sizes.map((size, i) => ({ size, seed: i + 1 }));

export function random(seed: number) {
  const next = uniform(7919 * seed);
  const between = (low: number, high: number) => low + (high - low) * next();
  return {
    between,
    below: (count: number) => Math.floor(between(0, count)),
    normal: gaussian(104729 * seed),
  };
}

export function expectSuccess(result: { success: boolean; message: string }) {
  expect(result.success, result.message).toBe(true);
}

export function leastEigenvalue(matrix: Matrix) {
  const { realEigenvalues } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true });
  return Math.min(...realEigenvalues);
}

/** The gradient and Hessian of `f` at `x`, by central differences. */
export function differences(f: (x: number[]) => number, x: number[], h: number) {
  const at = (...moves: number[][]) => {
    const point = [...x];
    for (const [index, sign] of moves) point[index] += sign * h;
    return f(point);
  };
  const hessian = Matrix.zeros(x.length, x.length);
  for (let i = 0; i < x.length; i++) {
    for (let j = 0; j <= i; j++) {
      const corner = (s: number, t: number) => at([i, s], [j, t]);
      const entry = (corner(1, 1) - corner(1, -1) - corner(-1, 1) + corner(-1, -1)) / (4 * h * h);
      hessian.set(i, j, entry).set(j, i, entry);
    }
  }
  const gradient = Matrix.columnVector(x.map((_, i) => (at([i, 1]) - at([i, -1])) / (2 * h)));
  return { gradient, hessian };
}
