import { Matrix } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { CauchyTRSolver, EigenTRSolver } from '../../../src/optimizer/index.js';
import { brentRoot } from '../../../src/optimizer/step/solver/brent.js';
import { gaussian, uniform } from '../../support/large.js';
import {
  column,
  distance,
  flat,
  forSeeds,
  randomRotation,
  vector,
  withSpectrum,
} from '../support.js';

const diagonal = (...values: number[]) => flat(Matrix.diag(values));

describe('EigenTRSolver', () => {
  const KINDS = ['definite', 'indefinite', 'singular', 'hard', 'nearly hard', 'repeated and hard'];

  it.each(KINDS)('meets the optimality conditions on %s matrices', (kind) => {
    forSeeds(150, (seed) => {
      const [next, normal] = [uniform(seed), gaussian(seed)];
      const n = 3 + (seed % 6);
      const values = Array.from({ length: n }, () => 0.01 + 3 * next());
      const slopes = values.map(normal);
      if (kind !== 'definite') values[0] = kind === 'singular' ? 0 : -values[0];
      if (kind.includes('hard') || (kind === 'singular' && next() < 0.5)) slopes[0] = 0;
      if (kind === 'nearly hard') slopes[0] = 10 ** (-16 * next());
      if (kind === 'repeated and hard') [values[1], slopes[1]] = [values[0], 0];
      const rotation = randomRotation(n, seed);
      const [H, g] = [withSpectrum(rotation, values), rotation.mmul(column(slopes))];
      const radius = 10 ** (3 * next() - 1.5);
      const unit = 10 ** (200 * next() - 100);
      const inUnits = (matrix: Matrix) => flat(matrix).map((entry) => entry * unit);

      const step = new Float64Array(n);
      const reduction = new EigenTRSolver().solve(inUnits(g), inUnits(H), radius, step) / unit;

      // (H + σI)p = −g, with σ ≥ 0, H + σI semidefinite, and σ = 0 unless p is on the boundary.
      const p = column(step);
      const slope = H.mmul(p).add(g);
      const shift = -slope.dot(p) / p.dot(p);
      expect(p.norm()).toBeLessThanOrEqual(radius * (1 + 1e-14));
      expect(slope.add(Matrix.mul(p, shift)).norm()).toBeLessThan(1e-8);
      expect(shift).toBeGreaterThan(Math.max(0, -Math.min(...values)) - 1e-8);
      expect(shift * (radius - p.norm())).toBeLessThan(1e-8);
      expect(reduction).toBeCloseTo(-g.dot(p) - H.mmul(p).dot(p) / 2, 9);
    });
  });

  it('predicts the reductions of two known hard cases', () => {
    const solver = new EigenTRSolver();
    expect(solver.solve(vector(0, 1), diagonal(-2, 1), 1, vector(0, 0))).toBeCloseTo(7 / 6, 14);
    const reduction = solver.solve(vector(1, 0, -1), diagonal(0, -20, 0), 1, vector(0, 0, 0));
    expect(reduction).toBeCloseTo(10.05, 13);
  });

  it('raises small eigenvalues to the regularization', () => {
    const step = vector(0, 0);
    new EigenTRSolver({ regularization: 0.01 }).solve(vector(1, 1), diagonal(1, 1e-4), 1e6, step);
    expect(distance(step, [-1, -100])).toBeLessThan(1e-10);
    new EigenTRSolver().solve(vector(1, 1), diagonal(1, 1e-4), 1e6, step);
    expect(distance(step, [-1, -1e4])).toBeLessThan(1e-10);
  });

  function solveWithWarnings(g: Float64Array, H: Float64Array) {
    const warnings: string[] = [];
    const subproblem = new EigenTRSolver().createSubproblem(2, (text) => warnings.push(text));
    const step = vector(0, 0);
    subproblem.load(g, H);
    return { reduction: subproblem.solve(1, step), step, warnings };
  }

  it("turns to Brent's method where Newton's crawls away from a pole", () => {
    const { reduction, step, warnings } = solveWithWarnings(vector(1e-30, 2), diagonal(-1, 1));
    expect(warnings).toEqual([expect.stringContaining('Brent')]);
    expect(reduction).toBeCloseTo(1.5, 11);
    expect(Math.hypot(...step)).toBeCloseTo(1, 11);
  });

  it('takes a Cauchy step when the matrix is not finite', () => {
    const { step, warnings } = solveWithWarnings(vector(3, 4), diagonal(NaN, 1));
    expect(warnings).toEqual([expect.stringContaining('Cauchy')]);
    expect(distance(step, [-0.6, -0.8])).toBeLessThan(1e-15);
  });

  it('names bad arguments', () => {
    const [solver, g] = [new EigenTRSolver(), vector(1, 1)];
    expect(() => solver.solve(g, g, 1, g)).toThrow(/H has 2 .* 4 entries/);
    expect(() => solver.solve(g, diagonal(1, 1), -1, g)).toThrow(/radius is -1/);
    expect(() => new EigenTRSolver({ regularization: -1 })).toThrow(/"regularization" is -1/);
    expect(() => new EigenTRSolver({ shift: 1 } as never)).toThrow(/no setting "shift"/);
  });
});

it('CauchyTRSolver stops at the minimum along the gradient, or at the boundary', () => {
  const [solver, g, step] = [new CauchyTRSolver(), vector(3, 4), vector(0, 0)];
  expect(solver.solve(g, diagonal(10, 10), 1, step)).toBeCloseTo(1.25, 14);
  expect(distance(step, [-0.3, -0.4])).toBeLessThan(1e-15);
  expect(solver.solve(g, diagonal(-2, -2), 1, step)).toBeCloseTo(6, 14);
  expect(distance(step, [-0.6, -0.8])).toBeLessThan(1e-15);
  expect(solver.solve(vector(0, 0), diagonal(1, 1), 1, step)).toBe(0);
});

it("Brent's method needs far fewer steps than bisection, and reports a missing bracket", () => {
  expect(brentRoot((t) => t ** 3 - 2, 0, 3, 1e-14, 12)).toBeCloseTo(Math.cbrt(2), 13);
  expect(brentRoot((t) => t * t + 1, 0, 3, 1e-14, 50)).toBeNaN();
});
