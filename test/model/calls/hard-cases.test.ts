/** Problems of the kinds that users of other solvers report, through the public calls. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { fit, leastSquares, minimize, param } from '../../../src/index.js';
import { gaussian } from '../../support/large.js';
import { tensorFunction as f } from '../../support/tensor-formula.js';

function expectClose(
  found: object,
  wanted: Record<string, number>,
  relative: number,
  absolute = 0,
) {
  for (const [name, value] of Object.entries(wanted)) {
    const error = Math.abs((found as Record<string, number>)[name] - value);
    expect(error, name).toBeLessThanOrEqual(absolute + relative * Math.abs(value));
  }
}

async function converged<T extends { message: string }>(call: Promise<T>): Promise<T> {
  const result = await call;
  expect(result.message).toMatch(/^Converged/);
  return result;
}

const range = (count: number, at: (i: number) => number) =>
  Array.from({ length: count }, (_, i) => at(i));

describe('bounds', () => {
  it('a free parameter beside two active bounds', async () => {
    const start = { a: param(4, { lower: 1 }), b: 2.5, c: param(-2, { upper: -1 }) };
    const { x, activeBounds } = await converged(minimize(f('a^2+b^2+c^2'), start));
    expectClose(x, { a: 1, b: 0, c: -1 }, 0, 1e-15);
    expect(activeBounds).toHaveLength(2);
  });

  it('a tiny answer next to a bound', async () => {
    const { x } = await converged(leastSquares(f('a-3e-12'), { a: param(3.3e-12, { lower: 0 }) }));
    expectClose(x, { a: 3e-12 }, 1e-12);
  });

  it('a start on the bound that is the answer', async () => {
    const start = { a: param(-1.5, { lower: -1.5, upper: 4 }) };
    const { x } = await converged(
      leastSquares(f('(a+2)*i'), start, { data: { i: range(8, (i) => i) } }),
    );
    expect(x.a).toBe(-1.5);
  });

  it('a parameter that the objective ignores', async () => {
    const box = { lower: -1, upper: 1 };
    const { x, warnings } = await converged(
      minimize(f('-a'), { a: param(0.2, box), b: param(0.5, box) }),
    );
    expect(x).toEqual({ a: 1, b: 0.5 });
    expect(warnings.join()).toMatch(/does not depend on "b"/);
  });

  it('equal bounds fix a parameter', async () => {
    const start = { a: param(1, { lower: 1, upper: 1 }), b: 1 };
    const { x } = await converged(minimize(f('(a-2)^2+(b-3*a)^2'), start));
    expectClose(x, { a: 1, b: 3 }, 1e-12);
  });
});

describe('starts', () => {
  it('tiny but not zero', async () => {
    expectClose((await converged(leastSquares(f('a-7'), { a: 1e-11 }))).x, { a: 7 }, 1e-12);
  });

  it('at a maximum', async () => {
    expect((await converged(minimize(f('cos(a)+cos(b)'), { a: 0, b: 0 }))).fx).toBeCloseTo(-2, 14);
  });

  it("where Newton's step leaves the domain", async () => {
    expectClose((await converged(minimize(f('a-log(a)'), { a: 30 }))).x, { a: 1 }, 1e-11);
  });

  it('where the objective is not a number', async () => {
    const result = await minimize(f('sqrt(a)'), { a: -1 });
    expect(result).toMatchObject({ success: false, terminationReason: 'numerical_error' });
    expect(result.message).toMatch(/sqrt/i);
  });
});

describe('fits', () => {
  it('parameters twenty orders of magnitude apart', async () => {
    const y = [
      4650.1, 4124.31, 3784.82, 3568.96, 3392.03, 3192.65, 3159.76, 3117.3, 3027.17, 3030.45,
    ];
    const options = { data: { x: range(10, (i) => i / 10) }, y };
    const start = { c: 3000, A: 1500, s: 4e-17 };
    const { x, stderr } = await converged(fit(f('c+A*exp(-x*s/2.5e-17)'), start, options));
    expectClose(x, { c: 2945.7359269, A: 1696.4350469, s: 8.70882481e-17 }, 1e-7);
    expectClose(stderr, { c: 27.51621, A: 31.30099, s: 4.463653e-18 }, 1e-5);
  });

  it('standard errors of a parameter that is zero', async () => {
    const x = range(21, (i) => i / 10 - 1);
    const options = { data: { x }, y: x.map((t) => 2 + 0.02 * t ** 3) };
    const result = await converged(fit(f('a+b*x^2'), { a: 0.5, b: 0.5 }, options));
    expectClose(result.x, { a: 2, b: 0 }, 0, 1e-12);
    expectClose(result.stderr, { a: 0.002993188058928515, b: 0.00609375994691296 }, 1e-8);
  });

  it('standard errors of a perfect fit with known noise', async () => {
    const options = { data: { x: [0, 1, 2] }, y: [0, 1, 2], sigma: 1 };
    const { x, stderr } = await converged(fit(f('a+b*x'), { a: 1, b: 3 }, options));
    expectClose(x, { a: 0, b: 1 }, 0, 1e-12);
    expectClose(stderr, { a: Math.sqrt(5 / 6), b: Math.SQRT1_2 }, 1e-12);
  });

  it('a cubic in calendar years', async () => {
    const x = range(41, (i) => 1980 + i);
    // The discrete orthogonal polynomial of degree 4, which no cubic can follow.
    const wiggle = (u: number) =>
      u ** 4 - ((3 * 41 ** 2 - 13) / 14) * u * u + (3 * 1680 * 1672) / 560;
    const y = x.map((year) => 0.01 * (year - 2000) ** 3 + 1e-4 * wiggle(year - 2000));
    const result = await converged(
      fit(f('a+b*x+c*x^2+d*x^3'), { a: 0, b: 0, c: 0, d: 0 }, { data: { x }, y }),
    );
    expectClose(result.x, { a: -8e7, b: 1.2e5, c: -60, d: 0.01 }, 1e-7);
  });

  it('stops at the accuracy of float32 in the tfjs runtime', async () => {
    const t = range(50, (i) => i / 10);
    const normal = gaussian(1);
    const options = {
      data: { t },
      y: t.map((time) => 5 * Math.exp(-0.7 * time) + 2 + 0.05 * normal()),
    };
    const [model, start] = [f('a*exp(-k*t)+c'), { a: 1, k: 1, c: 1 }];
    const exact = await fit(model, start, options);
    const rough = await converged(fit(model, start, { ...options, runtime: 'tfjs' }));
    expectClose(rough.x, exact.x, 1e-4);
    expect(rough.iterations).toBeLessThan(exact.iterations + 5);
  });
});

describe('a network with more weights than data', () => {
  const normal = gaussian(7);
  const matrix = (rows: number, columns: number) =>
    Array.from({ length: rows }, () => range(columns, () => normal() / 2));
  const inputs = matrix(20, 3);
  const data = { inputs, targets: inputs.map(([a, b, c]) => [Math.sin(3 * a) + b * c]) };
  const start = { first: matrix(3, 30), bias: matrix(1, 30), second: matrix(30, 1) };
  type Tensors = Record<string, tf.Tensor>;
  const errors = ({ first, bias, second }: Tensors, { inputs, targets }: Tensors) =>
    tf.sub(tf.matMul(tf.tanh(tf.add(tf.matMul(inputs, first), bias)), second), targets);

  it('interpolates as residuals', async () => {
    expect((await converged(leastSquares(errors, start, { data }))).fx).toBeLessThan(1e-20);
  });

  it('interpolates as a scalar loss', async () => {
    const loss = (weights: Tensors, given: Tensors) => tf.sum(tf.square(errors(weights, given)));
    expect((await converged(minimize(loss, start, { data }))).fx).toBeLessThan(1e-20);
  });
});

describe('hundreds of variables, on products alone', () => {
  const worst = (found: ArrayLike<number>, wanted: number[]) =>
    Math.max(...wanted.map((value, i) => Math.abs(found[i] / value - 1)));

  it.each([
    [1000, 20],
    [500, 10],
    [150, 3],
  ])('gives ten digits to variables that hardly matter to f, among %i', async (count, perUnit) => {
    const answer = range(count, (i) => (i - count / 2 - 0.5) / perUnit);
    const { x } = await converged(
      minimize((x, { s }) => x.exp().sub(x.mul(s)).sum(), new Float64Array(count), {
        data: { s: answer.map(Math.exp) },
      }),
    );
    expect(worst(x, answer)).toBeLessThan(1e-9);
  });

  it("reaches the singular answer of Powell's extended function", async () => {
    const all = (value: number) => range(250, () => value);
    const { x } = await converged(
      leastSquares(
        ({ a, b, c, d }) => [
          a.add(b.mul(10)),
          c.sub(d).mul(Math.sqrt(5)),
          b.sub(c.mul(2)).square(),
          a.sub(d).square().mul(Math.sqrt(10)),
        ],
        { a: all(3), b: all(-1), c: all(0), d: all(1) },
      ),
    );
    expect(Math.max(...Object.values(x).flat().map(Math.abs))).toBeLessThan(1e-7);
  });

  it('finds the faint negative curvature that buckles a chain', async () => {
    // The lowest mode sin(πi/501) has the curvature 2 − 2cos(π/501) − 2e-3 < 0.
    const { fx } = await converged(
      minimize(
        ({ x, y }) => {
          const stretch = tf.pad(y, [[1, 0]]).sub(tf.pad(y, [[0, 1]]));
          const well = y.pow(4).sub(y.square().mul(1e-3));
          return tf.addN([x.sub(1).square().sum(), stretch.square().sum().div(2), well.sum()]);
        },
        { x: new Float64Array(500), y: new Float64Array(500) },
      ),
    );
    // Ginzburg and Landau's energy: −λ²/4 for each link, less that of the two ends.
    expect(fx).toBeCloseTo(-501 * 2.5e-7 + (2 / 3) * 1e-3 ** 1.5, 7);
  });
});
