import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import * as tf from '@tensorflow/tfjs-core';
import {
  fit,
  fitMany,
  formula,
  leastSquares,
  minimize,
  minimizeVariables,
  param,
  plotConvergence,
  plotFit,
  readResult,
} from 'trustfit';
import { describe, expect, it } from 'vitest';
import { decay, fitAwkward, fitSine, start, t, y } from '../report/support.js';

/** Written by release 0.1.0. Never write it again: users' files will not be. */
const VERSION_1 = readFileSync(new URL('fixtures/result-v1.json', import.meta.url), 'utf8');

const roundTrip = (result) => readResult(JSON.stringify(result));

describe('a saved result', () => {
  it('keeps every field to the bit, infinities and NaN too', async () => {
    for (const result of [await fitAwkward(), await fitSine()]) {
      const { start, ...fields } = roundTrip(result);
      expect(Object.keys(start)).toEqual(Object.keys(result.x));
      expect(Object.keys(fields)).toEqual(expect.arrayContaining(['x', 'covariance', 'minima']));
      // JSON has no -0.
      const plain = (value) =>
        JSON.stringify(value, (_, v) => (typeof v === 'number' ? `#${v}` : v));
      for (const [name, value] of Object.entries(fields)) {
        expect(JSON.parse(plain(value)), name).toEqual(JSON.parse(plain(result[name])));
      }
    }
    const { stderr } = roundTrip(await fitAwkward());
    expect(stderr).toMatchObject({ k: NaN, pair: [Infinity, Infinity], offset: 0 });
  });

  it('prints as the result did', async () => {
    const constraints = ({ w }) => ({ zero: w.sum().sub(1) });
    const robust = { data: { t }, y, sigma: 0.1, loss: 'huber', lossScale: 2 } as const;
    for (const result of [
      await fitAwkward(),
      await fitSine(),
      await fit(formula('a * exp(-k * t)'), { a: 1, k: param(1, { lower: 1, upper: 1 }) }, robust),
      await leastSquares((x) => x.sub(1), new Float64Array(60)),
      await minimize(({ w }) => w.square().sum(), { w: [[0, 0]] }, { constraints }),
      ...(await fitMany(decay, start, { data: { t }, ys: [y, y.map(() => NaN)] })),
    ]) {
      const saved = roundTrip(result);
      expect(`${saved}`).toBe(`${result}`);
      expect(saved.toHTML()).toBe(result.toHTML());
      expect([inspect(saved), inspect([saved])]).toEqual([inspect(result), inspect([result])]);
    }
    expect(String(readResult(VERSION_1))).toMatch(/k +0\.3 +at its \w+ bound/);
  });

  it('starts another solve, with its bounds and fixed values', async () => {
    const stopped = await minimize(
      ({ w, c }) => w.sub(3).cosh().sum().add(c.square()),
      {
        w: param([[0, 0, 1]], { upper: [[1, Infinity, 9]], fixed: [[false, false, true]] }),
        c: param(5, { lower: 2, log: true }),
      },
      { maxIterations: 1 },
    );
    const saved = roundTrip(stopped);
    const again = await minimize(({ w, c }) => w.sub(3).cosh().sum().add(c.square()), saved.start);
    expect(again.history[0].fx).toBeCloseTo(stopped.fx, 10);
    expect(again.x).toEqual({ w: [[1, expect.closeTo(3, 9), 1]], c: expect.closeTo(2, 12) });
  });

  it('keeps the form of a start that is one typed array, or a list of variables', async () => {
    const typed = roundTrip(await minimize((x) => x.sub(1).square().sum(), new Float64Array(2)));
    expect(typed.x).toBeInstanceOf(Float64Array);
    const variables = [tf.variable(tf.scalar(0)), tf.variable(tf.tensor([0, 0]))];
    const cost = () =>
      variables[0].add(variables[1]).sub(1).square().sum().add(variables[0].square());
    const result = await minimizeVariables(cost, variables);
    expect(roundTrip(result).x).toEqual(result.x);
  });

  it('is read from a saved batch, a failed series included', async () => {
    const results = await fitMany(decay, start, { data: { t }, ys: [y, y.map(() => NaN)] });
    const saved = JSON.parse(JSON.stringify(results)).map(readResult);
    expect(saved.map(({ fx }) => fx)).toEqual([results[0].fx, NaN]);
    expect(() => readResult(JSON.stringify(results))).toThrow('.map(readResult)');
  });

  it('can be saved again and plotted, but has no model to draw', async () => {
    const saved = readResult(VERSION_1);
    expect(JSON.parse(JSON.stringify(saved))).toEqual(JSON.parse(VERSION_1));
    expect(String(await plotConvergence(saved))).toContain('Convergence');
    await expect(plotFit(saved)).rejects.toThrow('no longer has its model');
  });
});

describe('a file of version 1', () => {
  it('opens, and starts a fit', async () => {
    const saved = readResult(VERSION_1);
    expect(saved).toMatchObject({
      success: true,
      x: { k: 0.3, offset: 0.5 },
      stderr: { k: NaN, pair: [Infinity, Infinity] },
      status: { a: 'estimated', k: 'atBound', offset: 'fixed' },
      dof: 6,
    });
    const again = await fitAwkward(saved.start);
    expect(again.history[0].fx).toBeCloseTo(saved.fx, 8);
    expect(again.status).toEqual(saved.status);
  });

  it.each([
    ['a byte-order mark', Buffer.from(`\ufeff${VERSION_1}`)],
    ['Windows line ends', VERSION_1.replaceAll('\n', '\r\n')],
    ['UTF-16, as PowerShell writes', Buffer.from(`\ufeff${VERSION_1}`, 'utf16le')],
    ['big-endian UTF-16', Buffer.from(VERSION_1, 'utf16le').swap16()],
    ['NaN and Infinity bare, as Python writes', VERSION_1.replace(/"(-?Infinity|NaN)"/g, '$1')],
    ['a field from a later release', { ...JSON.parse(VERSION_1), added: 1 }],
  ])('opens with %s', (_, source) => {
    expect(readResult(source)).toEqual(readResult(VERSION_1));
  });

  const edited = (change) => ({ ...JSON.parse(VERSION_1), ...change });
  const { x } = JSON.parse(VERSION_1);

  it.each([
    ['Upgrade trustfit', edited({ version: 2 })],
    ['This is not a saved result', { x }],
    ['cut short', VERSION_1.slice(0, 300)],
    ['is empty', ' \n'],
    ['not its path', 'fit.json'],
    ['Pass the bytes of the file', Buffer.from(VERSION_1, 'utf16le').toString()],
    ['Await it first', Promise.resolve(VERSION_1)],
    ['"fx" is missing', edited({ fx: undefined })],
    ['"x.k" is null, where a number belongs', edited({ x: { ...x, k: null } })],
    [`"x.k" is '0,3', where a number belongs`, edited({ x: { ...x, k: '0,3' } })],
    ['"x.pair" is an array of 1, where an array of 2', edited({ x: { ...x, pair: [1] } })],
    ['"x.other" is not in "layout"', edited({ x: { ...x, other: 1 } })],
  ])('is refused with: %s', (message, source) => {
    expect(() => readResult(source)).toThrow(message);
  });
});

describe.each([
  ['a spread', (result) => ({ ...result })],
  ['structuredClone', structuredClone],
])('a copy of a result by %s', (_, copyOf) => {
  it('has every field that is saved, and the residuals', async () => {
    const result = await fitAwkward();
    const names = Object.keys(roundTrip(result)).map((name) =>
      name === 'start' ? 'residuals' : name,
    );
    expect(names).toEqual(expect.arrayContaining(['stderr', 'message', 'warnings']));
    expect(copyOf(result)).toEqual(Object.fromEntries(names.map((name) => [name, result[name]])));
  });

  it('has no fields of other kinds of result, and no matrix for many parameters', async () => {
    const half = (x) => x.sub(1).square().sum().div(2);
    const plain = copyOf(await minimize(half, [0, 0]));
    expect(plain.message).toMatch(/^Converged/);
    expect(Object.keys(plain)).not.toContain('stderr');
    const wide = copyOf(await minimize(half, new Float64Array(501), { stderr: true }));
    expect([wide.stderr[500], 'covariance' in wide]).toEqual([expect.closeTo(1, 12), false]);
  });
});
