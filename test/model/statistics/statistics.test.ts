/** Errors, intervals and bands of linear models, against their closed forms. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { fit, minimize, param } from '../../../src/index.js';
import { design, independent, linearFit, powers, sigma, t, y } from '../linear.js';
import { expectClose, formula, range, sum, T95, Z95 } from '../support.js';

const parabola = formula('a+b*t+c*t^2');
const start = { a: 0, b: 0, c: 0 };
const correlated = t.map((_, i) => t.map((_, j) => sigma[i] * sigma[j] * 0.6 ** Math.abs(i - j)));
const constant = independent(t.map(() => 0.2));

describe.each([
  ['no sigma', {}, undefined, true],
  ['no sigma, unscaled', { scaleErrors: false }, undefined, false],
  ['one sigma', { sigma: 0.2 }, constant, false],
  ['a sigma for each point', { sigma }, independent(sigma), false],
  ['relative sigmas', { sigma, scaleErrors: true }, independent(sigma), true],
  ['a covariance matrix', { sigma: correlated }, correlated, false],
  ['a relative covariance', { sigma: correlated, scaleErrors: true }, correlated, true],
])('a parabola with %s', (_, options, noise, isScaled) => {
  const exact = linearFit(design, y, noise, isScaled);
  const critical = isScaled ? T95[8] : Z95;
  const solve = () => fit(parabola, start, { data: { t }, y, ...options });

  it('has the estimates and their covariance', async () => {
    const result = await solve();
    expect(result.parameterNames).toEqual(['a', 'b', 'c']);
    expectClose(Object.values(result.x), exact.x);
    expectClose(Object.values(result.stderr), exact.stderr);
    expectClose(result.covariance, exact.covariance);
    expectClose(
      result.correlation,
      exact.covariance.map((row, i) => row.map((v, j) => v / exact.stderr[i] / exact.stderr[j])),
    );
    expect(result.warnings).toEqual([]);
  });

  it('has the measures of fit', async () => {
    const result = await solve();
    const rss = sum(exact.residuals.map((r) => r * r));
    const deviance = isScaled ? 11 * Math.log(exact.chiSquare / 11) : exact.chiSquare;
    expect([result.points, result.dof]).toEqual([11, 8]);
    expectClose(result.residuals, exact.residuals, 0, 1e-10);
    expectClose([result.rss, result.fx], [rss, exact.chiSquare / 2]);
    expectClose(
      [result.chiSquare, result.reducedChiSquare],
      [exact.chiSquare, exact.chiSquare / 8],
    );
    expectClose(result.rSquared, 1 - rss / sum(y.map((value) => (value - sum(y) / 11) ** 2)));
    expectClose([result.aic, result.bic], [deviance + 6, deviance + 3 * Math.log(11)]);
  });

  it.each(['wald', 'profile'] as const)('has the %s intervals', async (method) => {
    const intervals = await (await solve()).confidenceIntervals({ method });
    expectClose(
      Object.values(intervals),
      exact.x.map((x, j) => [x - critical * exact.stderr[j], x + critical * exact.stderr[j]]),
      1e-8,
    );
  });

  it('has the bands', async () => {
    const result = await solve();
    const times = [-1, 2.2, 9];
    const points = times.map((time) => exact.at(powers(time)));
    const meanSquare = noise ? sum(noise.map((row, i) => row[i])) / 11 : 1;
    const band = (extra: number) => {
      const edge = (side: number) =>
        points.map((p) => p.value + side * critical * Math.sqrt(p.stderr ** 2 + extra));
      return { low: edge(-1), high: edge(1) };
    };
    expectClose(await result.bands({ t: times }), {
      value: points.map(({ value }) => value),
      stderr: points.map(({ stderr }) => stderr),
      confidence: band(0),
      prediction: band(exact.variance * meanSquare),
    });
    const { prediction } = await result.bands({ t: times }, { sigma: 3 });
    expectClose(prediction, band(exact.variance * 9));
  });

  it('derives the error of the vertex', async () => {
    const [, b, c] = exact.x;
    const vertex = await (await solve()).derive(({ b, c }) => b.div(c).div(-2));
    const { stderr } = exact.at([0, -1 / (2 * c), b / (2 * c * c)]);
    expectClose(vertex, { value: -b / (2 * c), stderr });
  });
});

describe('a parabola', () => {
  const exact = linearFit(design, y);
  const options = { data: { t }, y };

  it('takes other levels', async () => {
    const result = await fit(parabola, start, options);
    const t99 = 3.355387331333395;
    for (const method of ['wald', 'profile'] as const) {
      const { c } = await result.confidenceIntervals({ level: 0.99, method });
      expectClose(c[1], exact.x[2] + t99 * exact.stderr[2], 1e-8);
    }
    const { confidence } = await result.bands({ t: [0] }, { level: 0.99 });
    expectClose(confidence.low, [exact.x[0] - t99 * exact.stderr[0]]);
  });

  it('shapes its errors like the start, and names each element', async () => {
    const result = await fit(
      ({ w }, { design }) => design.matMul(w),
      { w: [[0], [0], [0]] },
      { data: { design }, y },
    );
    expect(result.parameterNames).toEqual(['w[0][0]', 'w[1][0]', 'w[2][0]']);
    expectClose(result.stderr, { w: exact.stderr.map((error) => [error]) });
    expect((await result.confidenceIntervals()).w[2][0]).toHaveLength(2);
    const doubled = await result.derive<number[]>(({ w }) => w.flatten().mul(2));
    expectClose(
      doubled.stderr,
      exact.stderr.map((error) => 2 * error),
    );
  });

  it('reports a log parameter in natural units', async () => {
    const result = await fit(parabola, { ...start, b: param(1e-3, { log: true }) }, options);
    expectClose(Object.values(result.x), exact.x);
    expectClose(result.covariance, exact.covariance);
    const [b, width] = [exact.x[1], T95[8] * exact.stderr[1]];
    // A profile does not depend on the scale. Wald's interval is even in the logarithm.
    const profile = await result.confidenceIntervals({ method: 'profile' });
    expectClose(profile.b, [b - width, b + width], 1e-8);
    const wald = await result.confidenceIntervals();
    expectClose(wald.b, [b * Math.exp(-width / b), b * Math.exp(width / b)]);
    expectClose((await result.derive((p) => p.b)).stderr, exact.stderr[1]);
  });

  const line = linearFit(
    t.map((time) => [1, time]),
    y.map((value, i) => value + 0.25 * t[i] ** 2),
  );

  it.each([
    ['fixed', { fixed: true }],
    ['between equal bounds', { lower: -0.25, upper: -0.25 }],
  ])('marks a parameter that is %s', async (_, settings) => {
    const result = await fit(parabola, { ...start, c: param(-0.25, settings) }, options);
    expect(result.status).toEqual({ a: 'estimated', b: 'estimated', c: 'fixed' });
    expectClose(Object.values(result.stderr), [...line.stderr, 0]);
    expect([result.dof, result.covariance[2], result.warnings]).toEqual([9, [0, 0, 0], []]);
    expect((await result.confidenceIntervals({ method: 'profile' })).c).toEqual([-0.25, -0.25]);
  });

  it('marks a parameter on its bound, and profiles it from there', async () => {
    const result = await fit(parabola, { ...start, c: param(0, { lower: -0.25 }) }, options);
    expect(result.status.c).toBe('atBound');
    expect(result.activeBounds).toEqual([{ name: 'c', index: 2, side: 'lower' }]);
    expectClose(Object.values(result.stderr), [...line.stderr, NaN]);
    expect(result.warnings.join()).toMatch(/"c", which ended on a bound/);
    expect((await result.derive(({ c }) => c.mul(2))).stderr).toBeNaN();
    // χ² is a parabola in c, about the answer that the bound keeps out of reach.
    const curvature = exact.variance / exact.stderr[2] ** 2;
    const rise = line.chiSquare - exact.chiSquare + T95[9] ** 2 * line.variance;
    const { c } = await result.confidenceIntervals({ method: 'profile' });
    expectClose(c, [-0.25, exact.x[2] + Math.sqrt(rise / curvature)], 1e-8);
  });

  it('fixes single elements of an array, on a log scale too', async () => {
    const result = await fit(
      ({ w, zero }, { design }) => design.mul(w).mul([1, 1, -1]).sum(1).add(zero),
      param(
        {
          w: param([1, 1, 0.25], { fixed: [false, false, true] }),
          zero: param(0, { fixed: true }),
        },
        { log: true },
      ),
      { data: { design }, y },
    );
    expectClose(result.x, { w: [...line.x, 0.25], zero: 0 });
    expectClose(result.stderr, { w: [...line.stderr, 0], zero: 0 });
  });
});

describe('minimize with stderr', () => {
  const total = (terms: string) => (params: object, data: object) =>
    tf.sum(formula(terms)(params, data));

  it("gives a normal sample's mean and deviation their textbook errors", async () => {
    const mean = sum(y) / 11;
    const s = Math.sqrt(sum(y.map((value) => (value - mean) ** 2)) / 11);
    const result = await minimize(
      total('log(s)+(y-m)^2/(2*s^2)'),
      { m: 0, s: param(1, { log: true }) },
      { data: { y }, stderr: true },
    );
    expectClose(result.x, { m: mean, s });
    expectClose(result.stderr, { m: s / Math.sqrt(11), s: s / Math.sqrt(22) });
    // With s refitted, twice the rise is n log(1 + (m - mean)² / s²).
    const width = s * Math.sqrt(Math.expm1(Z95 ** 2 / 11));
    const { m } = await result.confidenceIntervals({ method: 'profile' });
    expectClose(m, [mean - width, mean + width], 1e-8);
  });

  it('does not mistake a parabola in calendar years for a singular one', async () => {
    const years = range(11, (i) => 2000 + 2 * i);
    const result = await minimize(total('(y-a-b*t-c*t^2)^2/2'), start, {
      data: { t: years, y },
      stderr: true,
    });
    expectClose(result.stderr.c, linearFit(design, y, undefined, false).stderr[2] / 16, 1e-4);
  });

  it('finds a product undetermined, even after a loose solve', async () => {
    const { stderr } = await minimize(
      total('(y-a*b*t-c)^2/2'),
      { a: 1, b: 3, c: 0 },
      { data: { t, y }, stderr: true, gtolAbs: 1e-5 },
    );
    const line = linearFit(
      t.map((time) => [1, time]),
      y,
      undefined,
      false,
    );
    expectClose(stderr, { a: Infinity, b: Infinity, c: line.stderr[0] }, 1e-6);
  });

  it('gives none unless asked', async () => {
    expect(await minimize(formula('(a-1)^2'), { a: 0 })).not.toHaveProperty('stderr');
  });
});
