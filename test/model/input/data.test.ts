/** The forms that data may take, against the closed form of the same linear problem. */

import * as tf from '@tensorflow/tfjs-core';
import { csvParse } from 'd3-dsv';
import { describe, expect, it } from 'vitest';
import { fit, leastSquares, minimize } from '../../../src/index.js';
import { design, independent, linearFit, sigma, t, y } from '../linear.js';
import { expectClose, formula, range, sum } from '../support.js';

const parabola = formula('a+b*t+c*t^2');
const start = { a: 0, b: 0, c: 0 };
const without = <T>(values: T[], ...rows: number[]) => values.filter((_, i) => !rows.includes(i));

function expectFit({ x, stderr, dof }, exact: ReturnType<typeof linearFit>) {
  const flat = (record: object) => Object.values(record).flat();
  expectClose([flat(x), flat(stderr), dof], [exact.x, exact.stderr, exact.dof]);
}

describe("missing: 'omit'", () => {
  const missing = 'omit';

  it('drops a row from y, sigma and data together', async () => {
    const result = await fit(parabola, start, {
      data: { t: t.with(1, undefined).with(5, NaN), unused: t.with(0, NaN) },
      y: y.with(5, null).with(7, ''),
      sigma: sigma.with(9, NaN),
      missing,
    });
    const kept = <T>(values: T[]) => without(values, 1, 5, 7, 9);
    const exact = linearFit(kept(design), kept(y), independent(kept(sigma)));
    expectFit(result, exact);
    expectClose(result.residuals, exact.residuals, 0, 1e-10);
    expect([result.omitted, result.points]).toEqual([4, 7]);
    expect(result.warnings).toEqual(['Omitted 4 rows with a missing value.']);
  });

  it('checks sigma only in the rows that remain, and counts rows as given', async () => {
    const options = { data: { t }, y: y.with(2, null), missing } as const;
    expectFit(
      await fit(parabola, start, { ...options, sigma: sigma.with(2, 0) }),
      linearFit(without(design, 2), without(y, 2), independent(without(sigma, 2))),
    );
    await expect(fit(parabola, start, { ...options, sigma: sigma.with(6, 0) })).rejects.toThrow(
      /sigma is 0 in row 6/,
    );
  });

  it('drops the row and column of a covariance matrix', async () => {
    const matrix = range(11, (i) => range(11, (j) => 0.04 * 0.5 ** Math.abs(i - j)));
    const gapped = matrix.map((row, i) => row.map((v, j) => (i === 8 || j === 8 ? NaN : v)));
    const rest = without(matrix, 3, 8).map((row) => without(row, 3, 8));
    expectFit(
      await fit(parabola, start, { data: { t }, y: y.with(3, NaN), sigma: gapped, missing }),
      linearFit(without(design, 3, 8), without(y, 3, 8), rest),
    );
  });

  it('suits a model that predicts every row without data', async () => {
    const stepped = (params) => t.map((time) => parabola(params, { t: time }));
    expectFit(
      await fit(stepped, start, { y: y.with(4, NaN), missing }),
      linearFit(without(design, 4), without(y, 4)),
    );
  });

  it('works in leastSquares and minimize', async () => {
    const options = { data: { t, y: y.with(4, null) }, missing } as const;
    const residuals = formula('a+b*t+c*t^2-y');
    for (const result of [
      await leastSquares(residuals, start, options),
      await minimize((p, d) => residuals(p, d).square().sum(), start, options),
    ]) {
      expectClose(Object.values(result.x), linearFit(without(design, 4), without(y, 4)).x);
      expect(result.omitted).toBe(1);
    }
  });

  it('does not drop a whole series for one gap', () =>
    expect(
      fit(({ a, b }, { t }) => tf.stack([a.mul(t), b.mul(t)]), start, {
        data: { t },
        y: [y.with(1, NaN), y],
        missing,
      }),
    ).rejects.toThrow(/would drop a whole series/));
});

describe('columns', () => {
  it('may be rows of text from a CSV parser, with columns that are not numbers', async () => {
    const lines = t.map((time, i) => `${time}, ${i === 6 ? '' : y[i]},${sigma[i]},well ${i}`);
    const data = csvParse(['t,signal,error,label', ...lines].join('\n'));
    const result = await fit(parabola, start, {
      data,
      y: 'signal',
      sigma: 'error',
      missing: 'omit',
    });
    const exact = linearFit(without(design, 6), without(y, 6), independent(without(sigma, 6)));
    expectFit(result, exact);
    expectClose(await result.predict([{ t: '2' }]), [exact.at([1, 2, 4]).value]);
  });

  it('may be a matrix, nested or flat', async () => {
    for (const X of [design, { values: Float64Array.from(design.flat()), shape: [11, 3] }]) {
      const result = await fit(
        ({ w }, { X }) => tf.dot(X, w),
        { w: [0, 0, 0] },
        { data: { X }, y },
      );
      expectFit(result, linearFit(design, y));
    }
  });

  it('keep the dtype of a tensor of indices or flags', async () => {
    const groups = t.map((_, i) => i % 2);
    const exact = linearFit(
      groups.map((group) => [1 - group, group]).toSpliced(3, 1),
      without(y, 3),
    );
    for (const [dtype, pick] of [
      ['int32', (means, group) => means.gather(group)],
      ['bool', (means, group) => tf.where(group, ...tf.unstack(means).reverse())],
    ] as const) {
      const result = await fit(
        ({ means }, { group }) => pick(means, group),
        { means: [0, 0] },
        { data: { group: tf.tensor(groups, [11], dtype) }, y: y.with(3, NaN), missing: 'omit' },
      );
      expectFit(result, exact);
      expectClose(await result.predict({ group: [1, 0] }), exact.x.toReversed());
    }
  });
});

describe('two lines with a shared slope', () => {
  const shared = { a: 0, b: 0, slope: 0 };
  const first = (p, { t }) => p.a.add(p.slope.mul(t));
  const second = (p, { u }) => p.b.add(p.slope.mul(u));
  const exactFor = (t: number[], u: number[], both: number[], noise?: number[]) =>
    linearFit(
      [...t.map((time) => [1, 0, time]), ...u.map((time) => [0, 1, time])],
      both,
      noise && independent(noise),
    );
  const [u, z] = [
    [1, 2, 4, 8],
    [-0.6, 0.1, 0.9, 3.2],
  ];

  it('are fitted as a list, with a sigma for each', async () => {
    const result = await fit((p, d) => [first(p, d), second(p, d)], shared, {
      data: { t, u },
      y: [y, z],
      sigma: [sigma, 0.3],
    });
    const exact = exactFor(t, u, [...y, ...z], [...sigma, ...u.map(() => 0.3)]);
    expectFit(result, exact);
    const { residuals } = exact;
    expectClose(result.residuals, [residuals.slice(0, 11), residuals.slice(11)], 0, 1e-10);
  });

  it('are matched by name, and predicted at new points', async () => {
    const result = await fit((p, d) => ({ first: first(p, d), second: second(p, d) }), shared, {
      data: { t, u },
      y: { second: z, first: y },
    });
    const exact = exactFor(t, u, [...y, ...z]);
    expectFit(result, exact);
    expectClose((await result.bands({ t: [9], u: [0, 3] })).stderr, {
      second: [exact.at([0, 1, 0]).stderr, exact.at([0, 1, 3]).stderr],
      first: [exact.at([1, 0, 9]).stderr],
    });
  });

  const other = y.map((value, i) => value - 2 + 0.1 * Math.sin(i));

  it('lose rows apart if they are separate data sets of one length', async () => {
    const result = await fit((p, d) => [first(p, d), second(p, d)], shared, {
      data: { t, u: t },
      y: [y.with(2, NaN), other],
      missing: 'omit',
    });
    expectFit(result, exactFor(without(t, 2), t, [...without(y, 2), ...other]));
  });

  it('lose rows together as the columns of a matrix', async () => {
    const model = (p, { t }) => tf.stack([first(p, { t }), second(p, { u: t })], 1);
    const result = await fit(model, shared, {
      data: { t },
      y: y.with(2, NaN).map((value, i) => [value, other[i]]),
      sigma: [0.1, 0.3],
      missing: 'omit',
    });
    const kept = without(t, 2);
    const noise = [0.1, 0.3].flatMap((each) => kept.map(() => each));
    const exact = exactFor(kept, kept, [...without(y, 2), ...without(other, 2)], noise);
    expectFit(result, exact);
    expectClose(result.rss, sum(exact.residuals.map((r) => r * r)));
  });

  it('must have an observation for each output', () =>
    expect(
      fit((p, d) => ({ first: first(p, d) }), shared, { data: { t }, y: { second: y } }),
    ).rejects.toThrow(/returned \{ first \}, but y is \{ second \}/));
});
