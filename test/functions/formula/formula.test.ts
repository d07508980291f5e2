import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { formula, formulaText } from '../../../src/functions/index.js';
import { differentiate, fit, leastSquares, minimize } from '../../../src/index.js';

/** The float64 value, from a recording. */
async function valueOf(text, ...records) {
  const f = await differentiate(({ one }) => formula(text)(...records).mul(one), { one: 1 });
  return f.value([1]);
}

describe('what a formula means', () => {
  it.each([
    ['-x^2', -9],
    ['-x**2', -9],
    ['(-x)^2', 9],
    ['2^3^2', 512],
    ['2 ** 3 ^ 2', 512],
    ['2^-x^2', 2 ** -9],
    ['2^-1*4', 2],
    ['2*x^2', 18],
    ['x - -x', 6],
    ['8 / 4 / 2 - 1 - 1', -1],
    ['1 / 2', 0.5],
    ['.5 + 5. + 1e-1 + 1E+1', 15.6],
    ['0.1 * x', 0.1 * 3],
    ['1e300 * 1e-299', 1e300 * 1e-299],
    ['pi', Math.PI],
    ['x > 2 ? 10 : 20', 10],
    ['x < 1 ? 1 : x < 2 ? 2 : 3', 3],
    ['x - 3 ? 1 : 2', 2],
    ['(x >= 3) + (x <= 3) + (x == 3) + (x != 3)', 3],
    ['(x > 2) / 2', 0.5],
    ['(x > 2) == (x > 1)', 1],
    ['0 < x && x < 1 || !(x < 0)', 1],
    ['min(x, 2, 5) + max(x, 4)', 6],
    ['min(v) + 10 * max(v)', 41],
    ['sum(v) + mean(v^2)', 14],
    ['v[2] + v[x - 2]', 6],
    ['m[1][0]', 3],
    ['sum(v[codes] * codes / 2)', 8],
    ['log10(1000 * x / 3) + log2(8)', Math.log(1000) / Math.LN10 + Math.log(8) / Math.LN2],
    ['lgamma(2) + erfc(-1e3)', 2],
    ['τ *\n\ttrue + this', 11],
  ])('%s', async (text, expected) => {
    const codes = tf.tensor1d([2, 0, 2], 'int32');
    const names = {
      x: 3,
      v: [1, 2, 4],
      m: [
        [1, 2],
        [3, 4],
      ],
      codes,
      τ: 2,
      true: 5,
      this: 1,
    };
    expect(await valueOf(text, names)).toBe(expected);
  });

  it('searches its records in order, and pi last', async () => {
    expect(await valueOf('a + b + pi', { a: 1 }, undefined, { a: 5, b: 10, pi: 100 })).toBe(111);
  });

  it('keeps numbers and arrays from a record in float64', async () => {
    expect(await valueOf('a + v[1]', { a: 0.1, v: Float64Array.of(0, 0.2) })).toBe(0.1 + 0.2);
  });

  it('is ordinary tfjs code outside a solve, and leaves only its result', () => {
    const x = tf.tensor([1, 2]);
    const before = tf.memory().numTensors;
    expect(formula('a * x^2 + (x > 1)')({ a: 3 }, { x }).arraySync()).toEqual([3, 13]);
    expect(tf.memory().numTensors).toBe(before + 1);
    expect(formula('x')({ x }).arraySync()).toEqual([1, 2]);
  });

  it('gives reports its text', () => {
    expect([formula('a < b'), () => 0].map(formulaText)).toEqual(['a < b', undefined]);
  });
});

describe('a formula in a solve', () => {
  it('fits rows with a level for each site, and ignores columns that it does not name', async () => {
    const rows = Array.from({ length: 12 }, (_, t) => ({
      t,
      site: t % 2,
      note: {},
      y: [2, 5][t % 2] * Math.exp(-0.3 * t),
    }));
    const result = await fit(
      formula('a[site] * exp(-k * t)'),
      { a: [1, 1], k: 1 },
      { data: rows, y: 'y' },
    );
    expect([...result.x.a, result.x.k]).toEqual([2, 5, 0.3].map((x) => expect.closeTo(x, 10)));
    expect((await result.predict({ t: [0], site: [1] }))[0]).toBeCloseTo(5, 10);
    await expect(result.predict({ t: [0], site: [0.5] })).rejects.toThrow('An index is 0.5');
  });

  it('serves as residuals', async () => {
    const result = await leastSquares(
      formula('x^2 - target'),
      { x: [1, 1] },
      { data: { target: [2, 9] } },
    );
    expect(result.x.x).toEqual([Math.SQRT2, 3].map((x) => expect.closeTo(x, 10)));
  });

  it.each(['abs(m - v)', '(m < v ? v - m : m - v)', 'max(m - v, v - m)'])(
    'finds the kink of %s',
    async (distance) => {
      const result = await minimize(
        formula(`sum(${distance})`),
        { m: 0 },
        { data: { v: [1, 2, 7, 8, 30] } },
      );
      expect(result.x.m).toBeCloseTo(7, 8);
    },
  );

  it('takes no NaN from a branch that is not taken', async () => {
    const f = await differentiate(formula('x > 0 ? sqrt(x) : -x'), { x: -2 });
    expect([f.value([-2]), f.gradient([-2])[0]]).toEqual([2, -1]);
  });
});

describe('errors', () => {
  const run = (text) =>
    formula(text)({ amplitude: 1, k: 2, v: [1, 2] }, { t: [1, 2, 3], s: 'text' });

  it('shows the place and the nearest name', () => {
    expect(() => run('2 * amplitud + k')).toThrow(
      'Unknown name "amplitud" at character 5 of the formula. Did you mean "amplitude"?\n' +
        '  2 * amplitud + k\n' +
        '      ^',
    );
  });

  it.each([
    ['', 'A value is missing at the end'],
    ['k +', 'A value is missing at the end'],
    ['k * * t', 'Unexpected "*" at character 5'],
    ['2k', 'Unexpected "k" at character 2'],
    ['2(k)', 'Unexpected "(" at character 2'],
    ['k t', 'Unexpected "t" at character 3'],
    ['max(k t)', 'Unexpected "t" at character 7'],
    ['max(k,)', 'Unexpected ")" at character 7'],
    ['k;', 'Unexpected ";" at character 2'],
    ['k, t', 'Unexpected "," at character 2'],
    ['(k, t)', '")" is missing at character 3'],
    ['exp(k', '")" is missing at the end'],
    ['v[0', '"]" is missing at the end'],
    ['k)', 'Unexpected ")" at character 2'],
    ['k > 0 ? 1', '":" is missing at the end'],
    ['y = k * t', 'Unexpected "=" at character 3 of the formula. Write only the right-hand side'],
    ['k % 2', 'Unknown operator "%" at character 3'],
    ['k − t', 'Unexpected "−" at character 3'],
    ['k×t', 'Unexpected "×" at character 2'],
    ['1e999', 'The number is not finite at character 1'],
    ['0 < k < 1', 'Comparisons are chained at character 7'],
    ['1 + exq(k)', 'Unknown function "exq" at character 5 of the formula. Did you mean "exp"?'],
    ['(k + 1)(t)', 'A value is called like a function'],
    ['voigt(t, k)', '"voigt" has 2 arguments at character 1 of the formula. Give it 3.'],
    ['exp * 2', 'It is a function: call it'],
    ['k * s', `"s" is 'text' at character 5`],
    ['k + v * (t)', '"*" fails on shapes [2] and [3] at character 7'],
    ['v[2]', 'An index is 2. Use whole numbers from 0 to 1.'],
    ['k[0]', 'It is one number'],
    ['"k"', 'Unexpected "\\"" at character 1'],
    ['k.constructor', 'Unexpected "." at character 2'],
    ['k["constructor"]', 'at character 3'],
  ])('%s', (text, message) => {
    expect(() => run(text)).toThrow(message);
  });

  it.each([
    'constructor',
    'toString',
    '__proto__',
    'hasOwnProperty',
    'globalThis',
    'process',
    'eval',
  ])('finds nothing under %s', (name) => {
    expect(() => run(name)).toThrow(`Unknown name "${name}"`);
    expect(() => run(`${name}(1)`)).toThrow(`Unknown function "${name}"`);
  });

  it('refuses what is not text, and a start that has no names', async () => {
    expect(() => formula(3)).toThrow('The formula is 3');
    await expect(minimize(formula('x^2'), [1])).rejects.toThrow(
      'Argument 1 of a formula is a tensor',
    );
  });

  it('reads 10,000 characters and no more', async () => {
    const longest = `${'1+'.repeat(4999)}10`;
    expect(await valueOf(longest)).toBe(5009);
    expect(() => formula(`${longest} `)).toThrow('10,001 characters, and the limit is 10,000');
  });

  it.each([
    ['(', ')'],
    ['abs(', ')'],
    ['-', ''],
    ['1^', ''],
    ['0?0:', ''],
  ])('nests %s 100 deep and no deeper', async (open, close) => {
    const nest = (depth) => `${open.repeat(depth)}1${close.repeat(depth)}`;
    expect(await valueOf(nest(100))).toBe(1);
    expect(() => formula(nest(101))).toThrow('limit of 100 levels');
    expect(() => formula(nest(1900))).toThrow('limit of 100 levels');
  });
});
