import { expect, it, vi } from 'vitest';
import { fitMany, param } from '../../../src/index.js';
import { design, independent, linearFit, sigma, t, y } from '../linear.js';
import { expectClose, formula, gaussian, range, T95 } from '../support.js';

const parabola = formula('a+b*t+c*t^2');
const start = { a: 0, b: 0, c: 0 };
const normal = gaussian(8);
const ys = range(5, (k) => y.map((value) => (k + 1) * value + normal()));

it('records once, and gives each series its own statistics in any order', async () => {
  const model = vi.fn(parabola);
  const results = await fitMany(model, start, { data: { t }, ys: [...ys, ...ys] });
  expect(model.mock.calls.length).toBeLessThanOrEqual(2);
  for (const k of [3, 0, 4]) {
    const [result, exact] = [results[k], linearFit(design, ys[k])];
    expectClose([result.x, result.stderr].map(Object.values), [exact.x, exact.stderr]);
    expectClose(result.residuals, exact.residuals, 0, 1e-10);
    expectClose(
      (await result.confidenceIntervals({ method: 'profile' })).b,
      [-1, 1].map((side) => exact.x[1] + side * T95[8] * exact.stderr[1]),
      1e-7,
    );
  }
});

it('takes the rows of a matrix, with a shared sigma', async () => {
  const matrix = { values: Float64Array.from(ys.flat()), shape: [5, 11] };
  const results = await fitMany(parabola, start, { data: { t }, ys: matrix, sigma });
  expectClose(
    results.map(({ x }) => Object.values(x)),
    ys.map((series) => linearFit(design, series, independent(sigma)).x),
  );
});

it.each([
  ['a gap', y.with(2, NaN), /ys\[0\] has a missing value .* row 2/],
  ['text', y.with(2, 'lost'), /ys\[0\] has the text 'lost'/],
  ['an infinity', y.with(2, Infinity), /ys\[0\] is Infinity/],
  ['another length', y.slice(1), /ys\[0\] has shape \[10\]/],
  ['nothing', null, /ys\[0\] is empty/],
  ['squares that overflow', y.map((value) => value * 1e200), /Infinity at the start/],
])('fails a series with %s alone', async (_, bad, reason) => {
  const results = await fitMany(parabola, start, { data: { t }, ys: [bad, y, bad, ys[1]] });
  expect(results.map(({ success }) => success)).toEqual([false, true, false, true]);
  expect(results[0].message).toMatch(reason);
  expect(results[0].stderr.a).toBeNaN();
  expectClose(Object.values(results[1].stderr), linearFit(design, y).stderr);
  expectClose(Object.values(results[3].x), linearFit(design, ys[1]).x);
});

it('omits the gaps of each series from that series alone', async () => {
  const gapped = ys.map((series, k) => series.with(k, null));
  const results = await fitMany(parabola, start, { data: { t }, ys: gapped, missing: 'omit' });
  results.forEach((result, k) => {
    const exact = linearFit(design.toSpliced(k, 1), ys[k].toSpliced(k, 1));
    expectClose([result.x, result.stderr].map(Object.values), [exact.x, exact.stderr]);
    expectClose([result.omitted, result.dof, result.residuals[k]], [1, 7, NaN]);
  });
});

it('searches from many starts for each series', async () => {
  const frequencies = [1.1, 3.2, 4.7];
  const results = await fitMany(
    formula('sin(w*t)'),
    { w: param(0.5, { lower: 0.2, upper: 6 }) },
    { data: { t }, ys: frequencies.map((w) => t.map((time) => Math.sin(w * time))), starts: 15 },
  );
  expectClose(
    results.map(({ x }) => x.w),
    frequencies,
  );
});

it('refuses what is not a list of series', async () => {
  await expect(fitMany(parabola, start, { data: { t }, ys: y })).rejects.toThrow(/call fit/);
  await expect(fitMany(parabola, start, { data: { t }, ys: [] })).rejects.toThrow(/empty/);
});
