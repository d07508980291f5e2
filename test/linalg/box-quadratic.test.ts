import { Matrix } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { minimizeInBox } from '../../src/linalg/box-quadratic.js';
import { column, flat, forSeeds } from '../optimizer/support.js';
import { gaussian } from '../support/large.js';

function randomProblem(seed) {
  const [n, normal] = [1 + (seed % 25), gaussian(seed)];
  const half = Matrix.random(n + 3, n, { random: () => normal() + (seed % 3) });
  const side = () => [0, Math.abs(normal()), Infinity][Math.floor(10 * Math.abs(normal())) % 3];
  const vector = (at) => Float64Array.from({ length: n }, at);
  const dense = half.transpose().mmul(half);
  const box = { lower: vector(() => -side()), upper: vector(side) };
  return { dense, matrix: flat(dense), gradient: vector(() => 9 * normal()), ...box, tolerance: 0 };
}

describe('a quadratic within bounds', () => {
  it('ends where the optimality conditions hold, or says that it is not exact', () => {
    let exact = 0;
    forSeeds(300, (seed) => {
      const problem = randomProblem(seed);
      const { dense, gradient, lower, upper } = problem;
      const { step, isExact } = minimizeInBox(problem, false);
      const image = dense.mmul(column(step)).getColumn(0);
      const value = step.reduce((sum, move, i) => sum + move * (gradient[i] + image[i] / 2), 0);
      expect(value).toBeLessThanOrEqual(0);
      step.forEach((move, i) => {
        expect(lower[i] <= move && move <= upper[i]).toBe(true);
        const slope = gradient[i] + image[i];
        if (isExact && move !== (slope > 0 ? lower[i] : upper[i]))
          expect(Math.abs(slope)).toBeLessThan(1e-10);
      });
      exact += Number(isExact);
    });
    expect(exact).toBeGreaterThan(280);
  });

  it('finds nothing for a matrix that is not definite', () => {
    const [lower, upper] = [Float64Array.of(-1, -1), Float64Array.of(1, 1)];
    const quadratic = { matrix: Float64Array.of(1, 2, 2, 1), gradient: Float64Array.of(1, 0) };
    expect(minimizeInBox({ ...quadratic, lower, upper, tolerance: 0 }, false)).toBeUndefined();
  });

  it('meets the same conditions for a singular sum of squares', () => {
    forSeeds(100, (seed) => {
      const [n, normal] = [6 + (seed % 20), gaussian(seed)];
      const half = Matrix.random(4, n, { random: normal });
      const dense = half.transpose().mmul(half);
      const gradient = flat(
        half.transpose().mmul(Matrix.random(4, 1, { random: () => 9 * normal() })),
      );
      const lower = gradient.map((_, i) => (i === 0 ? -Infinity : -Math.abs(normal()) / 9));
      const upper = gradient.map((_, i) => (i > 0 && i % 2 ? 0.2 : Infinity));
      const quadratic = { matrix: flat(dense), gradient, lower, upper, tolerance: 1e-14 };
      const { step } = minimizeInBox(quadratic, true);
      dense
        .mmul(column(step))
        .getColumn(0)
        .forEach((image, i) => {
          const slope = gradient[i] + image;
          expect(lower[i] <= step[i] && step[i] <= upper[i]).toBe(true);
          if (step[i] !== (slope > 0 ? lower[i] : upper[i]))
            expect(Math.abs(slope)).toBeLessThan(1e-8);
        });
    });
  });
});
