import * as tf from '@tensorflow/tfjs-core';
import { Matrix, solve } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { fit, formula, leastSquares, linalg, minimize, odeint, param } from '../../../src/index.js';
import { expectClose, range, sum } from '../../model/support.js';
import { exactCost } from './exact-likelihood.js';
import {
  differences,
  expectSuccess,
  filled,
  leastEigenvalue,
  random,
  seeded,
} from '../../support/families.js';

describe('the logarithm of a state that decays below the error of its integrator', () => {
  const logDecay = ({ k }, { t }) =>
    odeint((n) => n.mul(k).neg(), tf.ones(k.shape), { t0: 0, times: t }).log();

  function expectRightOrFailed({ success, terminationReason, message, x }, k) {
    if (success) expectClose(x.k, k, 1e-6, 0, `after "${message}", k`);
    else expect(['stagnation', 'tr_radius_too_small', 'maxiter']).toContain(terminationReason);
  }

  it('gives no success at a wrong rate', async () => {
    const result = await fit(logDecay, { k: 0.5 }, { data: { t: [30, 60] }, y: [-30, -60] });
    expectRightOrFailed(result, 1);
  });

  it.each(seeded(1, 1, 1, 3))(
    'gives no success at $size wrong rates (seed $seed)',
    async ({ size, seed }) => {
      const { between, below } = random(seed);
      const [unit, depth, count] = [10 ** between(-2, 2), between(55, 80), 2 + below(3)];
      const k = range(size, () => unit * between(0.9, 1.1));
      const t = range(count, (i) => ((i + 1) * depth) / count / unit);
      const result = await fit(
        logDecay,
        { k: k.map((rate) => rate * between(0.4, 0.5)) },
        { data: { t }, y: t.map((time) => k.map((rate) => -rate * time)) },
      );
      expectRightOrFailed(result, k);
    },
  );

  it.each(seeded(2, 110, 200))(
    'gives no success at a wrong rate that $size series share (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const [k, depth, offsets] = [10 ** between(-2, 2), between(55, 80), range(size, normal)];
      const t = range(4, (i) => (i * depth) / 3 / k);
      const result = await fit(
        (params, data) => logDecay(params, data).expandDims(1).add(params.offsets),
        { k: k / 2, offsets: filled(size, 0) },
        { data: { t }, y: t.map((time) => offsets.map((offset) => offset - k * time)) },
      );
      expectRightOrFailed(result, k);
    },
  );
});

// The Jacobian is triangular and never singular, so the root at 1, 1, … is the only stationary
// point. Its condition number there doubles with each link.
describe('a chain of squares', () => {
  async function solveChain(start: number[], weight: number, options = {}) {
    const links = start.length - 1;
    const result = await leastSquares(
      (x) => [x.slice(0, 1).sub(1), x.slice(1).sub(x.slice(0, links).square()).mul(weight)],
      start,
      options,
    );
    const residuals = result.x.map((v, i, x) => (i === 0 ? v - 1 : weight * (v - x[i - 1] ** 2)));
    return { result, cost: sum(residuals.map((r) => r * r)) / 2 };
  }

  function expectRootOrFailure({ result, cost }) {
    if (result.success) expect(cost, result.message).toBeLessThanOrEqual(1e-12);
    else expect(['maxiter', 'stagnation'], result.message).toContain(result.terminationReason);
    expectClose(result.fx, cost, 1e-6, 1e-20);
  }

  it('of 800 links ends at the root or says that it did not', async () => {
    expectRootOrFailure(await solveChain(filled(800, -1), 10, { maxIterations: 100 }));
  });

  it.each(seeded(150, 600, 700, 750, 1000))(
    'of $size links ends at the root or says that it did not (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      const start = filled(size, between(-1.3, -0.9));
      expectRootOrFailure(await solveChain(start, between(5, 20), { maxIterations: 100 }));
    },
  );

  it.each(seeded(3, 5, 8))(
    'of $size links ends at the root (seed $seed)',
    async ({ size, seed }) => {
      const { between } = random(seed);
      const { result } = await solveChain(filled(size, between(-1.3, -0.9)), between(5, 20));
      expectSuccess(result);
      expectClose(result.x, filled(size, 1), 1e-8);
    },
  );
});

describe('a Gaussian process with a nearly singular kernel is solved, or blames rounding', () => {
  /** Fits a height and a length to each series. A success must be within `tolerance` in their logs. */
  async function expectAnswerOrRounding(ys: number[][], spacing, jitter, tolerance) {
    const count = ys[0].length;
    const squares = range(count, (i) => range(count, (j) => ((i - j) * spacing) ** 2));
    const nugget = Matrix.eye(count).mul(jitter).to2DArray();
    const kernel = formula('height^2 * exp(-squares / (2 * length^2)) + nugget');
    const shape = ys.length === 1 ? [] : [ys.length, 1, 1];
    const result = await minimize(
      ({ height, length }, data) => {
        const K = kernel({ height: height.reshape(shape), length: length.reshape(shape) }, data);
        const factor = linalg.cholesky(K);
        const whitened = linalg.triangularSolve(factor, data.y);
        return whitened.square().sum().div(2).add(linalg.logDet(factor).sum());
      },
      param({ height: filled(ys.length, 1), length: filled(ys.length, 1) }, { log: true }),
      { data: { squares, nugget, y: ys.length === 1 ? ys[0] : ys } },
    );
    if (!result.success) {
      expect(result.message).toMatch(/condition|rounding/);
      expect(result.message).not.toMatch(/kink/);
      return;
    }
    ys.forEach((y, k) => {
      const { gradient, hessian } = differences(
        (logs) => exactCost(y, spacing, jitter, logs.map(Math.exp)),
        [result.x.height[k], result.x.length[k]].map(Math.log),
        1e-3,
      );
      expect(leastEigenvalue(hessian)).toBeGreaterThan(0);
      expectClose(solve(hessian, gradient).to1DArray(), [0, 0], 0, tolerance, "Newton's step");
    });
  }

  it('on a sine at 30 points', async () => {
    await expectAnswerOrRounding([range(30, (i) => Math.sin((5 * i) / 29))], 5 / 29, 1e-10, 0.01);
  });

  it.each(seeded(1, 1, 1, 1, 3, 26))('on $size waves (seed $seed)', async ({ size, seed }) => {
    const { between, below } = random(seed);
    const count = size === 1 ? 30 + below(15) : 12;
    const spacing = between(4, 6) / (count - 1);
    const ys = range(size, () => {
      const [height, rate, phase] = [between(0.5, 1.5), between(0.8, 1.3), between(0, 6)];
      return range(count, (i) => height * Math.sin(rate * i * spacing + phase));
    });
    // The rounding errors of the series add up, and each parameter is found to their square root.
    await expectAnswerOrRounding(ys, spacing, 10 ** between(-11, -10), 0.01 * Math.sqrt(size));
  });
});
