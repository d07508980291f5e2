/** No false certainty: what the data cannot determine has no error bar, and the rest keep theirs. */

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fit, fitMany, param } from '../../../src/index.js';
import { linearFit } from '../linear.js';
import { expectClose, formula, gaussian, range, sum, T95 } from '../support.js';

const t = range(11, (i) => (i + 1) / 2);
const normal = gaussian(3);
const y = t.map((time) => 1 + 2 * time + 0.1 * normal());
const options = { data: { t }, y };
const line = linearFit(
  t.map((time) => [1, time]),
  y,
);
const OPEN = [-Infinity, Infinity];

describe('entangled parameters', () => {
  it.each(['a*b', 'a+b', 'a/b', 'a*exp(b)'])('%s as a slope', async (slope) => {
    const result = await fit(formula(`c+(${slope})*t`), { a: 1, b: 3, c: 0 }, options);
    expectClose(result.stderr, { a: Infinity, b: Infinity, c: line.stderr[0] });
    expect(result.status).toEqual({ a: 'undetermined', b: 'undetermined', c: 'estimated' });
    expect(result.warnings.join()).toMatch(/cannot determine "a" and "b" separately/);
    expect(result.dof).toBe(9);
    expect(result.correlation[0][2]).toBeNaN();

    expectClose(await result.derive(formula(slope)), line.at([0, 1]));
    expect((await result.derive(({ a }) => a)).stderr).toBe(Infinity);
    expectClose((await result.bands({ t: [7] })).stderr, [line.at([1, 7]).stderr]);
    const c = [-1, 1].map((side) => line.x[0] + side * T95[9] * line.stderr[0]);
    for (const method of ['wald', 'profile'] as const) {
      expectClose(await result.confidenceIntervals({ method }), { a: OPEN, b: OPEN, c }, 1e-7);
    }
  });

  it('are found in any units, and only where they are entangled', async () => {
    const unit = fc.integer({ min: -30, max: 30 }).map((power) => 10 ** power);
    const property = fc.asyncProperty(unit, unit, unit, unit, async (u, v, w, scale) => {
      const scaled = { data: { t, u, v, w, scale }, y: y.map((value) => value * scale) };
      const both = await fit(formula('(c/w+a/u*b/v*t)*scale'), { a: u, b: 3 * v, c: w }, scaled);
      expectClose(both.stderr, { a: Infinity, b: Infinity, c: w * line.stderr[0] }, 1e-7);
      const one = await fit(formula('(c/w+a/u*t)*scale'), { a: u, c: w }, scaled);
      expectClose(one.stderr, { a: u * line.stderr[1], c: w * line.stderr[0] }, 1e-7);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it('are named in separate groups', async () => {
    const { warnings } = await fit(formula('a+b+c*d*t'), { a: 1, b: 1, c: 1, d: 1 }, options);
    expect(warnings.join()).toMatch(/"a" and "b" separately/);
    expect(warnings.join()).toMatch(/"c" and "d" separately/);
  });

  it('have open intervals after an exact fit too', async () => {
    const exact = { data: { t }, y: t.map((time) => 1 + 2 * time) };
    const result = await fit(formula('c+a*b*t'), { a: 1, b: 1, c: 0 }, exact);
    const intervals = await result.confidenceIntervals({ method: 'profile' });
    expectClose(intervals, { a: OPEN, b: OPEN, c: [1, 1] });
    expect(result.warnings.join()).not.toMatch(/lower minimum/);
  });

  it('leave a prediction determined only where there are data', async () => {
    const result = await fit(formula('c+a*t'), { a: 1, c: 1 }, { data: { t: t.map(() => 3) }, y });
    const mean = linearFit(
      t.map(() => [1]),
      y,
    );
    expectClose((await result.bands({ t: [3, 4] })).stderr, [mean.stderr[0], Infinity]);
  });
});

describe('a parameter with no effect', () => {
  it.each([
    ['is never read', 'c+a*t'],
    ['cancels, leaving rounding error', 'c+a*t*(sin(b*t)^2+cos(b*t)^2)'],
  ])('that %s', async (_, model) => {
    const result = await fit(formula(model), { c: 0, a: 1, b: 0.3 }, options);
    expectClose(Object.values(result.stderr), [...line.stderr, Infinity]);
    expect(result.warnings.join()).toMatch(/cannot determine "b"/);
  });

  const lowered = { data: { t }, y: y.map((value) => value - 2) };
  const slope = linearFit(
    t.map((time) => [time]),
    lowered.y,
  );

  it('at the tip of a square still has a profile', async () => {
    const result = await fit(formula('a*t+c^2'), { a: 1, c: 1 }, lowered);
    expectClose(result.stderr, { a: slope.stderr[0], c: Infinity });
    const { c } = await result.confidenceIntervals({ method: 'profile' });
    const raised = linearFit(
      t.map((time) => [time]),
      lowered.y.map((value) => value - c[1] ** 2),
    );
    expectClose(raised.chiSquare - slope.chiSquare, T95[10] ** 2 * slope.variance, 1e-6);
    expectClose(c[0], -c[1], 1e-6);
  });

  it('is not one that merely ends at 0, or rides on a large offset', async () => {
    const centred = { data: { t }, y: y.map((value) => value - line.x[0]) };
    const zero = await fit(formula('c+a*t'), { c: 0, a: 0 }, centred);
    expectClose(Object.values(zero.stderr), line.stderr);
    const decay = t.map((time, i) => Math.exp(-time) + 0.1 * line.residuals[i]);
    const [small, large] = await Promise.all(
      [0, 1e9].map((c) =>
        fit(
          formula('c+a*exp(-k*t)'),
          { c, a: 1, k: 1 },
          { data: { t }, y: decay.map((v) => v + c) },
        ),
      ),
    );
    expectClose(large.stderr, small.stderr, 1e-3);
  });

  it('on a log scale, whose best value is 0, is on its bound', async () => {
    const start = { a: 1, c: param(1, { log: true }) };
    const result = await fit(formula('a*t+c'), start, lowered);
    expect([result.success, result.status.c]).toEqual([true, 'atBound']);
    expectClose(result.x, { a: slope.x[0], c: 0 }, 1e-9, 1e-30);
    expectClose(result.stderr, { a: slope.stderr[0], c: NaN });
    const bounded = await fit(formula('a*t+c'), { a: 1, c: param(1, { lower: 0 }) }, lowered);
    expectClose(
      await result.confidenceIntervals({ method: 'profile' }),
      await bounded.confidenceIntervals({ method: 'profile' }),
      1e-6,
    );
    const many = await fitMany(formula('a*t+c'), start, { data: { t }, ys: [lowered.y, y] });
    expect(many.map(({ status }) => status.c)).toEqual(['atBound', 'estimated']);
  });
});

describe('too little data', () => {
  const [model, start] = [formula('a+b*t+c*t^2'), { a: 1, b: 1, c: 1 }];
  const first = (count: number) => ({ data: { t: t.slice(0, count) }, y: y.slice(0, count) });

  it.each([undefined, 0.1])('with fewer points than parameters (sigma %s)', async (sigma) => {
    const result = await fit(model, start, { ...first(2), sigma });
    expect(result.rss).toBeLessThan(1e-20);
    expect(result.stderr).toEqual({ a: NaN, b: NaN, c: NaN });
    expect(result.warnings.join()).toMatch(/fewer points \(2\) than free parameters \(3\)/);
    expect((await result.confidenceIntervals({ method: 'profile' })).a).toEqual([NaN, NaN]);
    expect((await result.bands()).confidence.low).toEqual([NaN, NaN]);
  });

  it('with as many, there are errors only if sigma is known', async () => {
    const blind = await fit(model, start, first(3));
    expect(blind.stderr.a).toBeNaN();
    expect(blind.warnings.join()).toMatch(/no degrees of freedom/);
    // Extrapolating from 0.5, 1 and 1.5 to 0 has the weights 3, -3 and 1.
    const known = await fit(model, start, { ...first(3), sigma: 0.1 });
    expectClose(known.stderr.a, 0.1 * Math.sqrt(sum([9, 9, 1])));
  });
});

it('gives no errors where the solve did not converge', async () => {
  const result = await fit(formula('a*exp(k*t)'), { a: 1, k: 2 }, { ...options, maxIterations: 1 });
  expect(result.stderr).toEqual({ a: NaN, k: NaN });
  expect(result.warnings.join()).toMatch(/did not converge \(maxiter\)/);
});
