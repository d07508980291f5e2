/** Large objectives whose curvature changes within a step. Newton's steps alone take 60 to 130 iterations on each. */

import { describe, expect, it } from 'vitest';
import { CGSubspace, ExactHessian, minimize, param } from '../../../src/index.js';
import { gaussian } from '../../support/large.js';

const SMOOTHING = 1e-4;
const normal = gaussian(1);
const y = Float64Array.from({ length: 3000 }, (_, i) => (Math.floor(i / 300) % 3) + 0.3 * normal());

const staircase = (x, { y }) => {
  const rises = x.slice(1).sub(x.slice(0, x.size - 1));
  return x.sub(y).square().sum().div(2).add(rises.square().add(SMOOTHING).sqrt().sum());
};

function slopeAt(x, i) {
  const pull = (rise) => (Number.isNaN(rise) ? 0 : rise / Math.sqrt(rise ** 2 + SMOOTHING));
  return x[i] - y[i] + pull(x[i] - x[i - 1]) + pull(x[i] - x[i + 1]);
}

describe('limited-memory steps', () => {
  it('save most of the iterations of a total-variation fit, and none of its digits', async () => {
    const result = await minimize(staircase, y, { data: { y } });
    const newton = { subspace: new CGSubspace(), hessian: new ExactHessian() };
    const plain = await minimize(staircase, y, { data: { y }, ...newton });
    expect([result.success, result.method.hessian]).toEqual([true, 'ExactHessian']);
    expect(result.iterations).toBeLessThan(plain.iterations / 2);
    expect(Math.max(...y.map((_, i) => Math.abs(slopeAt(result.x, i))))).toBeLessThan(1e-9);
  });

  it('stay within the bounds', async () => {
    const [lower, upper] = [0.1, 1.5];
    const start = y.map((value) => Math.min(Math.max(value, lower), upper));
    const { success, x } = await minimize(staircase, param(start, { lower, upper }), {
      data: { y },
      onIteration: ({ x }) => x.some((value) => value < lower || value > upper),
    });
    expect(success).toBe(true);
    const isHeld = (i) => x[i] === (slopeAt(x, i) > 0 ? lower : upper);
    expect(x.filter((_, i) => isHeld(i)).length).toBeGreaterThan(500);
    expect(Math.max(...x.map((_, i) => (isHeld(i) ? 0 : Math.abs(slopeAt(x, i)))))).toBeLessThan(
      1e-8,
    );
  });

  it('work where the units of the variables differ by orders of magnitude', async () => {
    const units = Float64Array.from({ length: 1000 }, () => 10 ** (2 * normal()));
    const start = units.map((unit, i) => (i % 2 ? 1 : -1.2 + 0.1 * Math.sin(i)) / unit);
    const rosenbrock = (z, { units }) => {
      const [a, b] = z.mul(units).reshape([-1, 2]).unstack(1);
      return b.sub(a.square()).square().mul(100).add(a.sub(1).square()).sum();
    };
    const result = await minimize(rosenbrock, start, { data: { units } });
    expect(result.success).toBe(true);
    expect(result.iterations).toBeLessThan(50);
    expect(Math.max(...units.map((unit, i) => Math.abs(unit * result.x[i] - 1)))).toBeLessThan(
      1e-9,
    );
  });
});
