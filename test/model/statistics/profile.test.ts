/** Profile intervals of nonlinear models, against refits that are solved in closed form. */

import * as tf from '@tensorflow/tfjs-core';
import { expect, it } from 'vitest';
import { fit, minimize, param } from '../../../src/index.js';
import { bisect, expectClose, formula, gaussian, range, sum, T95, Z95 } from '../support.js';

const t = range(10, (i) => (i + 1) / 2);
const normal = gaussian(11);
const noise = range(10, normal);
const PROFILE = { method: 'profile' } as const;

/** The sum of squares that is left when `y` is fitted by the best multiple of `shape`. */
function leftBy(y: number[], shape: (time: number) => number): number {
  const column = t.map(shape);
  const factor = sum(column.map((c, i) => c * y[i])) / sum(column.map((c) => c * c));
  return sum(column.map((c, i) => (y[i] - factor * c) ** 2));
}

const decay = t.map((time, i) => 5 * Math.exp(-0.8 * time) + 0.4 * noise[i]);
const byRate = (k: number) => leftBy(decay, (time) => Math.exp(-k * time));

/** With the amplitude held, the best rate is where the slope of the sum of squares is 0. */
function byAmplitude(a: number): number {
  const misfit = (k: number) => t.map((time, i) => a * Math.exp(-k * time) - decay[i]);
  const slope = (k: number) => sum(misfit(k).map((r, i) => r * t[i] * Math.exp(-k * t[i])));
  return sum(misfit(bisect(slope, 0.05, 4)).map((r) => r * r));
}

it.each([
  ['estimated noise', undefined, false],
  ['known noise', 0.4, false],
  ['a log scale', undefined, true],
])('follows a decay, with %s', async (_, sigma, log) => {
  const result = await fit(formula('a*exp(-k*t)'), param({ a: 1, k: 1 }, { log }), {
    data: { t },
    y: decay,
    sigma,
  });
  const { a, k } = result.x;
  const least = byRate(k);
  const level = least + (sigma ? (Z95 * sigma) ** 2 : (T95[8] ** 2 * least) / 8);
  const exact = {
    a: [2, 12].map((end) => bisect((value) => byAmplitude(value) - level, a, end)),
    k: [0.1, 4].map((end) => bisect((value) => byRate(value) - level, k, end)),
  };
  expectClose(await result.confidenceIntervals(PROFILE), exact, 1e-8);
  expect((exact.k[1] - k) / (k - exact.k[0])).toBeGreaterThan(1.2);
});

it('stops at a bound that the interval would cross', async () => {
  const [model, options] = [formula('a*exp(-k*t)'), { data: { t }, y: decay }];
  const free = await fit(model, { a: 1, k: 1 }, options);
  const [low] = (await free.confidenceIntervals(PROFILE)).k;
  const upper = 1.05 * free.x.k;
  const bounded = await fit(model, { a: 1, k: param(0.5, { upper }) }, options);
  const { k, a } = await bounded.confidenceIntervals(PROFILE);
  expect(k[1]).toBe(upper);
  expectClose(k[0], low, 1e-8);
  // The amplitude is at its largest where the rate is held at the bound.
  const rss = sum(t.map((time, i) => (decay[i] - a[1] * Math.exp(-upper * time)) ** 2));
  expectClose(rss, free.rss * (1 + T95[8] ** 2 / 8), 1e-8);
});

it.each([{ lower: 0 }, { log: true }])('leaves a side open, with %j', async (settings) => {
  // These doses are too low to show where the curve levels off.
  const y = t.map((dose, i) => (300 * dose) / (100 + dose) + 0.8 * noise[i]);
  const result = await fit(formula('v*t/(K+t)'), param({ v: 10, K: 5 }, settings), {
    data: { t },
    y,
  });
  const level = result.rss * (1 + T95[8] ** 2 / 8);
  expect(leftBy(y, (dose) => dose)).toBeLessThan(level);
  const low = bisect((K) => leftBy(y, (dose) => dose / (K + dose)) - level, result.x.K, 0.1);
  expectClose((await result.confidenceIntervals(PROFILE)).K, [low, Infinity], 1e-8);
});

it.each([1e-20, 1, 1e20])(
  'gives an upper limit for a signal of 0, in units of %s',
  async (unit) => {
    // Counting 1 event over a background of 3: the signal is on its bound.
    const result = await minimize(
      ({ signal }) =>
        signal
          .div(unit)
          .add(3)
          .sub(tf.log(signal.div(unit).add(3))),
      { signal: param(0, { lower: 0 }) },
      { stderr: true },
    );
    const high = bisect((s) => 2 * (s - Math.log(1 + s / 3)) - Z95 ** 2, 0, 10);
    expectClose((await result.confidenceIntervals(PROFILE)).signal, [0, high * unit], 1e-8);
  },
);

it("keeps within the function's domain", async () => {
  const result = await fit(
    formula('sqrt(a)+0*t'),
    { a: 1 },
    { data: { t }, y: t.map(() => 0.2), sigma: 1 },
  );
  const { a } = await result.confidenceIntervals(PROFILE);
  expectClose(a, [0, (0.2 + Z95 / Math.sqrt(10)) ** 2], 1e-8, 1e-9);
});

it('warns when it comes upon a lower minimum', async () => {
  const result = await minimize(formula('(a^2-1)^2+0.3*a'), { a: 1 }, { stderr: true });
  await result.confidenceIntervals(PROFILE);
  expect(result.warnings.join()).toMatch(/profile of "a" found a lower minimum/);
});
