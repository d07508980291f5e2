/** Models whose rows depend on each other, and functions that change, beside their sound twins. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { fit, fitMany, leastSquares, minimize } from '../../../src/index.js';
import { linearFit, t, y } from '../linear.js';
import { expectClose, range, sum } from '../support.js';

const start = { a: 0, b: 0 };
const line = ({ a, b }, { t }) => a.add(b.mul(t));
const exact = linearFit(
  t.map((time) => [1, time]),
  y,
);
const lineAt = (times: number[]) => times.map((time) => exact.at([1, time]));
const fitWith = (model, options = {}) => fit(model, start, { data: { t }, y, ...options });
const MIXES = expect.stringMatching(/mixes (the )?rows/);
const OMITTED = expect.stringMatching(/^Omitted/);

async function expectLine(result, times: number[], data: object = { t: times }) {
  const { value, stderr } = await result.bands(data);
  const wanted = lineAt(times);
  expectClose([value, stderr], [wanted.map((p) => p.value), wanted.map((p) => p.stderr)]);
  expectClose(await result.predict(data), value);
}

describe('predictions for new rows', () => {
  it.each([
    ['a mean', (t) => t.sub(t.mean())],
    ['a standard score', (t) => t.sub(tf.moments(t).mean).div(tf.moments(t).variance.sqrt())],
    ['the range', (t) => t.sub(t.min()).div(t.max().sub(t.min()))],
    ['the first row', (t) => t.sub(t.slice(0, 1))],
  ])('keep %s as it was fitted', async (_, rescale) => {
    const result = await fitWith((params, { t }) => line(params, { t: rescale(t) }));
    expect(result.warnings).toEqual([]);
    for (const times of [[20, 30, 70], [1.5], t.map((time) => 2 * time - 9)]) {
      await expectLine(result, times);
    }
    expect(result.warnings).toEqual([expect.stringMatching(/statistic of the rows of "t"/)]);
  });

  it('keep a mean beside a new constant, with two outputs and thousands of rows', async () => {
    const u = range(3000, (i) => i);
    const model = ({ a, b }, { u, gain }) => ({
      slope: b.mul(u.sub(u.mean())).mul(gain),
      level: a.mul(u.max()),
    });
    const observed = { slope: u.map((value) => 2 * (value - 1499.5)), level: [2999, 2999] };
    const result = await fit(model, start, { data: { u, gain: 1 }, y: observed });
    expectClose(await result.predict({ u: [1500, 5000], gain: 10 }), {
      slope: [10, 70_010],
      level: [2999, 2999],
    });
  });

  it.each([
    ['a running sum', (t) => t.cumsum()],
    ['the row before', (t) => tf.concat([tf.zeros([1]), t]).slice(0, t.size)],
    ['the number of the row', (t) => t.add(tf.range(0, t.size))],
    ['a mean in JavaScript', (t) => t.sub(sum(t.arraySync()) / t.size)],
    ['a mean at a fixed length', (t) => t.sub(t.mean()).reshape([11])],
  ])('warn of %s', async (_, mix) => {
    const result = await fitWith((params, { t }) => line(params, { t: mix(t) }));
    expectClose(await result.predict({ t }), await result.predict());
    expect(result.warnings).toEqual([]);
    await result.bands({ t: t.map((time) => time + 3) });
    expect(result.warnings).toEqual([MIXES]);
  });

  it('continue a sequence quietly if they begin with the fitted rows', async () => {
    const data = { x: [1, 2, 3] };
    const result = await fit(
      ({ b }, { x }) => b.mul(x.cumsum()),
      { b: 1 },
      { data, y: [2, 6, 12] },
    );
    expectClose(await result.predict({ x: [1, 2, 3, 4] }), [2, 6, 12, 20]);
    expect(result.warnings).toEqual([]);
  });

  it.each([
    ['a line', line],
    ['a sum over columns', ({ a, b }, { t }) => tf.stack([a.add(t.mul(0)), b.mul(t)], 1).sum(1)],
    [
      'a product of matrices',
      ({ a, b }, { t }) =>
        t
          .reshape([-1, 1])
          .matMul(b.reshape([1, 1]))
          .add(a),
    ],
    ['a loop over the values', (p, { t }) => tf.stack(t.arraySync().map((t) => line(p, { t })))],
    ['a squeezed result', (p, data) => line(p, data).squeeze()],
    [
      'an error that depends on the last row',
      (p, { t }) => line(p, { t: t.add(t.max().mul(1e-12)) }),
    ],
    ['a branch on a parameter', (p, data) => (p.a.arraySync() > 1e9 ? p.a : line(p, data))],
  ])('stay quiet for %s', async (_, model) => {
    const result = await fitWith(model);
    const { warnings } = result;
    await expectLine(result, [30, -4, 30]);
    await expectLine(result, [2]);
    expect(result.warnings).toEqual(warnings);
  });

  it('stay quiet at a fixed length, for series along the second axis and for one value', async () => {
    const fixed = await fitWith((params, { t }) => line(params, { t: t.reshape([11]) }));
    await expectLine(fixed, t.toReversed());
    const series = await fitWith((p, d) => tf.stack([line(p, d), line(p, d)]), { y: [y, y] });
    expectClose(
      (await series.predict({ t: [3, 4, 9] }))[1],
      lineAt([3, 4, 9]).map((p) => p.value),
    );
    const data = { t, u: t.map(() => 1) };
    const scaled = await fitWith((p, { t, u }) => line(p, { t: t.mul(u) }), { data });
    await expectLine(scaled, [2, 6], { t: [1, 3], u: 2 });
    expect([fixed, series, scaled].flatMap(({ warnings }) => warnings)).toEqual([]);
  });
});

describe('a function that is called again', () => {
  it.each([
    ['Math.random', () => 1 + Math.random()],
    ["tfjs's", () => tf.randomUniform([], 1, 2)],
  ])('gets the same random numbers from %s', async (_, draw) => {
    const result = await fitWith((params, { t }) => line(params, { t: t.mul(draw()) }));
    await expectLine(result, [20, 3]);
    expect(result.warnings).toEqual([]);
  });

  it.each([2, 1.000001])('is refused for new data if a factor in it became %d', async (changed) => {
    let factor = 1;
    const model = (params, { t }) => line(params, { t: t.mul(factor) });
    const [result] = await fitMany(model, start, { data: { t }, ys: [y] });
    factor = changed;
    expectClose(
      (await result.bands()).value,
      lineAt(t).map(({ value }) => value),
    );
    await expect(result.predict({ t: [1] })).rejects.toThrow(/closes over has changed/);
    factor = 1;
    await expectLine(result, [1]);
  });

  it('is not called for the fitted data', async () => {
    const one = tf.scalar(1);
    const result = await fitWith((params, { t }) => line(params, { t: t.mul(one) }));
    one.dispose();
    expectClose(
      await result.predict(),
      lineAt(t).map(({ value }) => value),
    );
  });
});

describe('a column that the fit did not have', () => {
  const fitDose = () =>
    fitWith((p, { t, dose }) => line(p, { t: t.mul(dose) }), { data: { t, dose: 1, note: 'x' } });

  it.each(['Dose', 'dos'])('is refused if it is %s for "dose"', async (name) => {
    await expect((await fitDose()).predict({ t: [1], [name]: 2 })).rejects.toThrow(
      `"${name}", which the fit's data did not. Did you mean "dose"?`,
    );
  });

  it('is named if another keeps its value', async () => {
    const result = await fitDose();
    await expectLine(result, [2], { t: [1], dose: 2, id: ['a'] });
    await expectLine(result, [1], { t: [1], note: 'y' });
    expect(result.warnings).toEqual([]);
    await expectLine(result, [1], { t: [1], amount: 2 });
    expect(result.warnings).toEqual([expect.stringMatching(/"amount" .*fitted value of "dose"/)]);
  });
});

describe("missing: 'omit'", () => {
  const missing = 'omit';
  const running = ({ b }, { x }) => b.mul(x.cumsum());
  const data = { x: [1, 2, 3, 4], y: [2, NaN, 12, 20] };

  it.each([
    ['a running sum', running],
    [
      'one in JavaScript',
      ({ b }, { x }) => b.mul(x.arraySync().map((_, i, all) => sum(all.slice(0, i + 1)))),
    ],
    ['a fixed length', ({ b }, { x }) => b.mul(x.add([0, 1, 3, 6]))],
  ])('keeps a row that lacks only y for %s', async (_, model) => {
    const result = await fit(model, { b: 0 }, { data, y: 'y', missing });
    expectClose([result.x.b, await result.predict(), result.points], [2, [2, 12, 20], 3]);
    expectClose(await result.predict({ x: data.x }), [2, 6, 12, 20]);
    expect(result.warnings).toEqual([OMITTED]);
    await expect(result.predict({})).rejects.toThrow(/no column "x"/);
  });

  it('warns if such a model loses a row of its own input', async () => {
    const options = { data: { x: [1, 2, NaN, 3, 4] }, y: [2, NaN, 7, 12, 20], missing } as const;
    const result = await fit(running, { b: 0 }, options);
    expectClose([result.x.b, result.omitted], [2, 2]);
    expect(result.warnings).toEqual([OMITTED, MIXES]);
    const last = await fit(running, { b: 0 }, { data: { x: [1, 2, NaN] }, y: [2, 6, 0], missing });
    expect(last.warnings).toEqual([OMITTED]);
  });

  it('warns in leastSquares and minimize if the order of the rows matters', async () => {
    for (const [model, warnings] of [
      [running, [OMITTED, MIXES]],
      [({ b }, { x }) => b.mul(x), [OMITTED]],
    ] as const) {
      const residuals = (params, data) => model(params, data).sub(data.y);
      const squares = (params, data) => residuals(params, data).square().sum();
      expect((await leastSquares(residuals, { b: 0 }, { data, missing })).warnings).toEqual(
        warnings,
      );
      expect((await minimize(squares, { b: 0 }, { data, missing })).warnings).toEqual(warnings);
    }
  });

  it.each([
    ['is missing', [0, NaN, 1, 1], [1, 5, 2, 4]],
    ['is no index, in a row without y', [0, 99, 1, 1], [1, NaN, 2, 4]],
  ])('runs no function on an index that %s', async (_, group, y) => {
    const means = ({ m }, { group }) => m.gather(group.cast('int32'));
    const options = { data: { group, y }, missing } as const;
    const result = await fit(means, { m: [0, 0] }, { ...options, y: 'y' });
    const plain = await leastSquares((p, d) => d.y.sub(means(p, d)), { m: [0, 0] }, options);
    expectClose(
      [result.x.m, plain.x.m],
      [
        [1, 3],
        [1, 3],
      ],
    );
    expect([...result.warnings, ...plain.warnings]).toEqual([OMITTED, OMITTED]);
  });
});
