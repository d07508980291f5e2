import { expect, it } from 'vitest';
import { DiagonalProbe } from '../../../src/optimizer/curvature/diagonal-probe.js';
import { gaussian } from '../../support/large.js';

const SIZE = 12_000;

/** A dense symmetric matrix whose rows are equally long, between diagonal `units`. */
function operatorWith(units: Float64Array) {
  const normal = gaussian(3);
  const shifts = Array.from({ length: 20 }, () => Math.floor(SIZE * Math.abs(normal())) % SIZE);
  const operator = {
    products: 0,
    times(v: Float64Array, out: Float64Array) {
      operator.products++;
      const at = (i: number) => units[i % SIZE] * v[i % SIZE];
      for (let i = 0; i < SIZE; i++)
        out[i] =
          units[i] *
          shifts.reduce((sum, by, k) => sum + (1 + k / 7) * (at(i + by) + at(i + SIZE - by)), 0);
    },
  };
  return operator;
}

it('finds thousands of equal rows to be equal, in a few products', () => {
  const [operator, diagonal] = [
    operatorWith(new Float64Array(SIZE).fill(1)),
    new Float64Array(SIZE),
  ];
  new DiagonalProbe(SIZE).estimate(operator, diagonal);
  expect(new Set(diagonal).size).toBe(1);
  expect(operator.products).toBeLessThanOrEqual(6);
});

it('still finds the one variable that has another unit', () => {
  const diagonal = new Float64Array(SIZE);
  new DiagonalProbe(SIZE).estimate(
    operatorWith(new Float64Array(SIZE).fill(1).with(5, 1e-4)),
    diagonal,
  );
  expect(diagonal[5] / diagonal[6]).toBeLessThan(1e-6);
});
