/** Each mistake gets an error that names its cause. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it, vi } from 'vitest';
import { fit, fitMany, FullSpace, leastSquares, minimize, param } from '../../../src/index.js';
import { linearFit, t, y } from '../linear.js';
import { expectClose, formula, range } from '../support.js';

const line = ({ a, b }, { t }) => a.add(b.mul(t));
const start = { a: 0, b: 1 };
const fitWith = (options: object, model = line) =>
  fit(model, start, { data: { t }, y, ...options });
const ones = t.map(() => 1);
const withCell = (values: unknown[], cell: unknown) => values.with(4, cell);

describe.each([
  ['minimize', minimize, {}],
  ['leastSquares', leastSquares, {}],
  ['fit', fit, { y: [1] }],
  ['fitMany', fitMany, { ys: [[1]] }],
])('%s throws before it calls the function', (_, call, required) => {
  const refuses = async (given: unknown, options: object, message: RegExp) => {
    const fn = vi.fn();
    await expect(call(fn, given, { ...required, ...options })).rejects.toThrow(message);
    expect(fn).not.toHaveBeenCalled();
  };

  it.each([
    [{ k: param(1, { lower: 2, upper: 0 }) }, /"k" has reversed bounds: lower 2 is above upper 0/],
    [{ k: param(-0.5, { lower: 0, upper: 10 }) }, /"k" starts at -0.5, outside .*\[0, 10\]/],
    [{ w: param([[1, 7]], { upper: 5 }) }, /"w\[0\]\[1\]" starts at 7/],
    [{ w: param([1, 2], { lower: [0, 0, 0] }) }, /"lower" of parameter "w" has shape \[3\].*\[2\]/],
    [{ k: param(1, { lower: NaN }) }, /"k" has bounds \[NaN, Infinity\]/],
    [{ k: param(0, { log: true }) }, /"k" starts at 0, but log/],
    [param({ k: 1 }, { lower: { kk: 0 } }), /"kk", which is not a parameter/],
    [{ k: NaN }, /"k" starts at NaN/],
    [{ k: '1' }, /"k" has the text '1'/],
    [{ w: [[1, 2], [3]] }, /"w" has length 1 in row 1/],
    [{ w: [param(1)] }, /"w" has a param\(\) inside an array/],
    [{ k: { value: 1, min: 0 } }, /"k" is an object .*param\(value/],
    [{}, /start is empty/],
  ])('at the start %j', (given, message) => refuses(given, {}, message));

  it.each([
    [{ maxIteration: 5 }, /Unknown option "maxIteration".*Did you mean "maxIterations"/],
    [{ bounds: [0, 1] }, /"bounds".*param\(value/],
    [{ maxIterations: -1 }, /"maxIterations" is -1/],
    [{ gamma1: 2 }, /"gamma1" is 2/],
    [{ hessian: 'bfgs' }, /"hessian" is 'bfgs'.*new BFGS/],
    [{ runtime: 'webgl' }, /"runtime" is 'webgl'/],
    [{ starts: 0 }, /"starts" is 0/],
    [{ starts: 1e10 }, /"starts" is 10000000000/],
    [{ starts: 5 }, /no finite range for "k"/],
    [{ seed: 1 }, /only "starts" uses it/],
    [{ missing: 'drop' }, /"missing" is 'drop'/],
    [{ data: [1, 2] }, /Row 0 of data is 1/],
  ])('at the options %j', (options, message) => refuses({ k: 1 }, options, message));
});

describe('the observations', () => {
  it.each([NaN, null, undefined, '', ' '])('may not hold %j', async (cell) => {
    const rows = t.map((time, i) => ({ t: time, signal: withCell(y, cell)[i] }));
    for (const [options, column] of [
      [{ y: withCell(y, cell) }, 'y'],
      [{ sigma: withCell(ones, cell) }, 'sigma'],
      [{ data: { t: withCell(t, cell) } }, 'Column "t" of data'],
      [{ data: rows, y: 'signal' }, 'Column "signal"'],
    ] as const) {
      await expect(fitWith(options)).rejects.toThrow(
        new RegExp(`^${column}.* missing value .* row 4 .*missing: 'omit'`),
      );
    }
  });

  const identity = range(11, (i) => range(11, (j) => Number(i === j)));
  it.each([
    ['text in y', { y: withCell(y, '1,5') }, /y has the text '1,5' in row 4/],
    ['text, when omitting', { y: withCell(y, 'lost'), missing: 'omit' }, /text 'lost' in row 4/],
    ['text in data', { data: { t: withCell(t, 'noon') } }, /"t" of data has the text 'noon'/],
    ['an infinite y', { y: withCell(y, Infinity) }, /y is Infinity in row 4/],
    ['a sigma of 0', { sigma: 0 }, /sigma is 0.*positive/],
    ['a negative sigma', { sigma: withCell(ones, -1) }, /sigma is -1 in row 4/],
    ['a short sigma', { sigma: [1, 2] }, /sigma has shape \[2\], but y has shape \[11\]/],
    ['a singular covariance', { sigma: t.map(() => ones) }, /not positive definite/],
    ['a lopsided one', { sigma: identity.with(0, ones) }, /not symmetric/],
    ['a short y', { y: y.slice(1) }, /\[11\], but y has shape \[10\].*lengths differ/],
    ['a y of one value', { y: [1] }, /lengths differ/],
    ['a column of one value', { data: { t: [1] } }, /lengths differ/],
    ['a long y with a gap', { y: [NaN, ...y], missing: 'omit' }, /lengths differ/],
    ['a long column with a gap', { data: { t: [NaN, ...t] }, missing: 'omit' }, /lengths differ/],
    ['no y', { y: undefined }, /"y" is missing/],
    ['an empty y', { data: { t: [] }, y: [] }, /no data/],
    ['no rows', { data: [], y: 'y' }, /no rows/],
    ['nothing but gaps', { y: y.map(() => null), missing: 'omit' }, /no data is left/],
    ['no data', { data: undefined }, /reads "t", which is not in data/],
    ['a misspelt column', { data: { t, signal: y }, y: 'Signal' }, /Did you mean "signal"/],
    ['a scale with no loss', { lossScale: 2 }, /only a robust loss/],
    ['an unknown loss', { loss: 'soft_l1' }, /"loss" is 'soft_l1'.*'softL1'/],
  ])('are refused with %s', (_, options, message) =>
    expect(fitWith(options)).rejects.toThrow(message),
  );

  it('are never broadcast against the predictions', async () => {
    const exact = linearFit(
      t.map((time) => [1, time]),
      y,
    );
    const column = (values: number[]) => values.map((value) => [value]);
    for (const options of [{ data: { t: column(t) } }, { y: column(y) }]) {
      const result = await fitWith(options);
      expectClose([result.points, result.x.b, result.stderr.b], [11, exact.x[1], exact.stderr[1]]);
    }
    await expect(fitWith({ data: { t, u: column(t) } }, formula('a*u+b*t'))).rejects.toThrow(
      /\[11, 11\].*\[n, 1\] was probably broadcast/,
    );
  });

  it('name a bad column even if the function copies the data first', () =>
    expect(
      fitWith({ data: { t: withCell(t, null) } }, (params, data) => line(params, { ...data })),
    ).rejects.toThrow(/"t" of data has a missing value/));
});

describe('the function', () => {
  it.each([
    ['negates with -', ({ a, b }, { t }) => t.mul(-b).add(a), /as a JavaScript number.*k\.neg/],
    ['compares with >', ({ a, b }, { t }) => (a > 0 ? a : b).mul(t), /as a JavaScript number/],
    ['maps over a tensor', ({ a }, { t }) => t.map((time) => a.mul(time)), /tf\.unstack/],
    ['indexes a tensor', ({ a }, { t }) => a.mul(t[0]), /tf\.unstack/],
    ['misspells a name', ({ A }, { t }) => t.mul(A), /reads "A".*Did you mean "a"/],
    ['gathers at floats', ({ a }, { t }) => tf.stack([a]).gather(t), /\.cast\('int32'\)/],
    ['is async', async (params, data) => line(params, data), /must be synchronous/],
    ['returns nothing', () => undefined, /must return a tensor/],
    ['ignores its parameters', (_, { t }) => t, /ignores all its parameters/],
    [
      'hides a value',
      ({ a }, { t }) => t.mul(a.dataSync()[0]).add(a),
      /computes with it outside tfjs/,
    ],
  ])('is refused if it %s', (_, model, message) =>
    expect(fitWith({}, model)).rejects.toThrow(message),
  );

  it('may print its arguments', async () => {
    let text = '';
    await minimize(({ a }) => ((text ||= `${a}` + a), a.square()), { a: 3 });
    expect(text).toMatch(/Tensor\s+3Tensor\s+3/);
  });

  it('may not use a disposed tensor', async () => {
    const gone = tf.scalar(1);
    gone.dispose();
    await expect(minimize(({ a }) => a.mul(gone), start)).rejects.toThrow(/disposed/);
  });

  it('must give minimize a scalar', () =>
    expect(minimize(line, start, { data: { t } })).rejects.toThrow(/scalar.*shape \[11\]/));

  it('fails at a NaN start, naming the op', async () => {
    const result = await fitWith({}, formula('log(a-1)+b*t'));
    expect(result).toMatchObject({ terminationReason: 'numerical_error', x: start });
    expect(result.message).toMatch(/op log/);
  });

  it('is too large for a dense method', () =>
    expect(
      minimize((x) => x.square().sum(), new Float64Array(1e5), { subspace: new FullSpace() }),
    ).rejects.toThrow(/CGSubspace/));
});

it("a result's methods check their arguments", async () => {
  const result = await fitWith({});
  await expect(result.confidenceIntervals({ level: 95 })).rejects.toThrow(/"level" is 95/);
  await expect(result.predict({ time: [1] })).rejects.toThrow(/no column "t"/);
  await expect(result.predict({ t: [1, NaN] })).rejects.toThrow(/"t" .* missing value .* row 1/);
});
