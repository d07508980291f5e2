import * as tf from '@tensorflow/tfjs-core';
import { fit, fitMany, leastSquares, minimize, param, readResult } from 'trustfit';
import { describe, expect, it } from 'vitest';
import { expectClose, formula, gaussian, range, sum, uniform } from '../support.js';

const bowl = formula('(a-2)^2+(b-1)^2');
const under = (zero: string[], nonNegative: string[] = []) => ({
  constraints: (params) => ({
    zero: zero.map((text) => formula(text)(params)),
    nonNegative: nonNegative.map((text) => formula(text)(params)),
  }),
});
const ROOT5 = Math.sqrt(5);
const ON_CIRCLE = { a: 2 / ROOT5, b: 1 / ROOT5 };

describe('a minimum under constraints', () => {
  it.each([
    { a: 0, b: 0 },
    { a: 0.6, b: -0.8 },
    { a: -300, b: 1e4 },
  ])('is found from %o, with its multipliers', async (start) => {
    const result = await minimize(bowl, start, under([], ['1-a^2-b^2', 'a+5']));
    expect(result.success).toBe(true);
    expectClose(result.x, ON_CIRCLE, 1e-11);
    expectClose(result.multipliers, { zero: [], nonNegative: [ROOT5 - 1, 0] });
    expectClose(result.gradient, { a: 2 * (ON_CIRCLE.a - 2), b: 2 * (ON_CIRCLE.b - 1) });
    expect(result.constraintViolation).toBeLessThan(1e-14);
  });

  it.each([1e6, 1e-6, -1e12])('stays when a constraint is multiplied by %d', async (factor) => {
    const result = await minimize(bowl, { a: 3, b: 3 }, under([`${factor}*(1-a^2-b^2)`], ['b']));
    expect(result.success).toBe(true);
    expectClose(result.x, ON_CIRCLE, 1e-11);
    expectClose(result.multipliers.zero, [(ROOT5 - 1) / factor]);
  });

  it('shares the force among redundant constraints', async () => {
    const options = under(['a+b-1', '3*a+3*b-3', '0*a'], ['1-a-b']);
    const { success, x, multipliers } = await minimize(bowl, { a: 5, b: 5 }, options);
    expect(success).toBe(true);
    expectClose(x, { a: 1, b: 0 }, 1e-11, 1e-11);
    expectClose(multipliers.zero[0] + 3 * multipliers.zero[1] - multipliers.nonNegative[0], -2);
  });

  it('keeps to bounds, fixed parameters and log scales', async () => {
    const start = {
      a: param(0.1, { upper: 0.6 }),
      b: param(3, { log: true }),
      r: param(1, { fixed: true }),
    };
    const result = await minimize(bowl, start, under(['r-a^2-b^2']));
    expectClose(result.x, { a: 0.6, b: 0.8, r: 1 }, 1e-11);
    expect(result.activeBounds).toEqual([{ name: 'a', index: 0, side: 'upper' }]);
    expectClose(result.multipliers.zero, [0.25]);
  });

  it('is found from a start where the objective is not defined', async () => {
    const barrier = formula('-log(a-b)+a^2+b^2');
    const result = await minimize(barrier, { a: 0, b: 1 }, under([], ['a-b-2']));
    expectClose(result.x, { a: 1, b: -1 }, 1e-11);
  });

  it.each([
    { a: 2, b: 3 },
    { a: 0, b: 0 },
    { a: -4, b: 1 },
  ])('is on the edge of the domain, from %o', async (start) => {
    const cost = formula('(a+b)^2.5+(a+b)+(a-b-1)^2');
    const result = await minimize(cost, start, under([], ['a+b']));
    expect(result.success, result.message).toBe(true);
    expectClose(result.x, { a: 0.5, b: -0.5 }, 1e-10);
    expectClose(result.multipliers.nonNegative, [1], 1e-8);
  });

  it.each([1e-6, 1, 1e6])('is found from the centre of a disc of radius %d', async (radius) => {
    const disc = under([], [`${radius ** 2}-a^2-b^2`]);
    const result = await minimize(formula('-2*a-b'), { a: 0, b: 0 }, disc);
    expect(result.success, result.message).toBe(true);
    expectClose(result.x, { a: radius * ON_CIRCLE.a, b: radius * ON_CIRCLE.b }, 1e-10);
  });

  it('may lie on a kink', async () => {
    const result = await minimize(bowl, { a: 0.3, b: 2 }, under([], ['0.5-abs(a)-abs(b)']));
    expect(result.success).toBe(true);
    expectClose(result.x, { a: 0.5, b: 0 }, 1e-10, 1e-10);
  });

  it('is no maximum along the constraint', async () => {
    const result = await minimize(formula('b'), { a: 0, b: 1 }, under(['a^2+b^2-1']));
    expectClose(result.x, { a: 0, b: -1 }, 1e-11, 1e-10);
  });

  it('is the least variance of 2,000 weights on a simplex', async () => {
    const next = uniform(3);
    const variance = range(2000, () => 0.5 + 4 * next());
    const first = range(2000, (i) => Number(i === 0));
    const result = await minimize(
      (w, { variance }) => w.square().dot(variance),
      param(first, { lower: 0 }),
      { data: { variance }, constraints: (w) => ({ zero: w.sum().sub(1) }) },
    );
    const least = 1 / sum(variance.map((v) => 1 / v));
    expect(result.success).toBe(true);
    expectClose(result.fx, least, 1e-13);
    expectClose(result.multipliers.zero, [2 * least], 1e-10);
    variance.forEach((v, i) => expectClose(result.x[i], least / v, 1e-10));
  });

  it('is the isotonic regression that pooling adjacent violators gives', async () => {
    const noise = gaussian(2);
    const y = range(150, (i) => Math.log1p(i) + noise() / 2);
    const result = await leastSquares(
      (level) => level.sub(y),
      y.map(() => 0),
      { constraints: (level) => ({ nonNegative: level.slice(1).sub(level.slice(0, 149)) }) },
    );
    const mean = (pool) => sum(pool) / pool.length;
    const pools: number[][] = [];
    for (const value of y) {
      let pool = [value];
      while (pools.length > 0 && mean(pools.at(-1)) > mean(pool)) pool = [...pools.pop()!, ...pool];
      pools.push(pool);
    }
    const pooled = pools.flatMap((pool) => pool.map(() => mean(pool)));
    expectClose(result.x, pooled, 1e-10, 1e-11);
  });

  it('is the lowest feasible one of many starts, with or without workers', async () => {
    const solve = (workers) =>
      minimize(
        formula('a'),
        { a: param(2, { lower: -3, upper: 3 }) },
        { ...under(['(a+2)*(a-1)*(a-2.5)']), starts: 12, workers },
      );
    const [alone, shared] = [await solve(0), await solve(2)];
    expectClose(alone.x.a, -2, 1e-11);
    expect([shared.x, shared.multipliers]).toEqual([alone.x, alone.multipliers]);
  });

  it('is saved with its multipliers, and reported', async () => {
    const result = await minimize(bowl, { a: 0, b: 0 }, under(['a-b'], ['1-a']));
    const saved = readResult(JSON.stringify(result));
    expect(saved.multipliers).toEqual(result.multipliers);
    expect(saved.constraintViolation).toBe(result.constraintViolation);
    expect(structuredClone({ ...result }).multipliers).toEqual(result.multipliers);
    expect(String(result)).toContain('nonNegative[0]');
  });
});

describe('constraints that cannot be met', () => {
  it.each([
    [['a+b-1', 'a+b-2'], ['a+9'], /violates zero\[\d] by 5.0e-1, zero\[\d] by 5.0e-1 after/],
    [['a-b'], ['a+9', '-1-a^2'], /violates nonNegative\[1] by 1/],
    [[], ['b-11'], /violates nonNegative\[0] by 1/],
  ])('are named: %j, %j', async (zero, nonNegative, message) => {
    const start = { a: 1, b: param(1, { upper: 10 }) };
    const result = await minimize(bowl, start, under(zero, nonNegative));
    expect([result.success, result.terminationReason]).toEqual([false, 'infeasible']);
    expect(result.message).toMatch(message);
    expect(result.constraintViolation).toBeGreaterThan(0.4);
    expect(result.multipliers.nonNegative[0]).toBeNaN();
    expect(readResult(JSON.stringify(result)).terminationReason).toBe('infeasible');
  });

  it('are told from those that are not finite at the start', async () => {
    const result = await minimize(bowl, { a: -1, b: 0 }, under(['b'], ['log(a)']));
    expect(result.terminationReason).toBe('numerical_error');
    expect(result.message).toMatch(/nonNegative\[0] is NaN at the start/);
  });

  it.each([
    [({ a }) => a, /returned a tensor. Return { zero, nonNegative }/],
    [({ a }) => ({ nonnegative: a }), /"nonnegative".*"nonNegative"/],
    [({ a }) => ({ zero: [a, 1] }), /zero\[1] is 1/],
    [({ a }) => ({ nonNegative: a.greater(0) }), /a comparison/],
    [{ zero: 1 }, /"constraints"/],
  ])('are told from a function of the wrong form: %#', async (constraints, message) => {
    await expect(minimize(bowl, { a: 1, b: 1 }, { constraints })).rejects.toThrow(message);
  });
});

describe('a fit under constraints', () => {
  const noise = gaussian(5);
  const t = range(30, (i) => i / 10);
  const observe = () => t.map((time) => 0.7 * Math.exp(-time) + 0.35 + 0.02 * noise());
  const options = { data: { t }, y: observe() };
  const model = formula('a*exp(-k*t)+c');
  const start = { a: 1, k: 2, c: 1 };
  const eliminate = (y = options.y) =>
    fit(formula('a*exp(-k*t)+1-a'), { a: 1, k: 2 }, { ...options, y });

  it.each([
    ['an equality', under(['a+c-1'])],
    ['an equality given twice', under(['a+c-1', '1e6*(1-a-c)'])],
    ['a curved equality', under(['exp(a+c)-exp(1)'])],
    ['an active inequality', under([], ['1-a-c', 'k'])],
  ])('has the errors of the model with a parameter eliminated: %s', async (_, constraints) => {
    const [result, wanted] = [
      await fit(model, start, { ...options, ...constraints }),
      await eliminate(),
    ];
    expectClose(result.x, { ...wanted.x, c: 1 - wanted.x.a });
    expectClose(result.stderr, { ...wanted.stderr, c: wanted.stderr.a }, 1e-8);
    expectClose(result.correlation[0][2], -1);
    expect(result.dof).toBe(wanted.dof);
    expectClose((await result.bands()).stderr, (await wanted.bands()).stderr, 1e-7, 1e-9);
  });

  it('has its profile intervals too', async () => {
    const result = await fit(model, start, { ...options, ...under(['a+c-1']) });
    const found = await result.confidenceIntervals({ method: 'profile' });
    const { a, k } = await (await eliminate()).confidenceIntervals({ method: 'profile' });
    expectClose(found, { a, k, c: [1 - a[1], 1 - a[0]] }, 1e-6);
  });

  it('is the free fit where no constraint is active', async () => {
    const result = await fit(model, start, { ...options, ...under([], ['5-a-c']) });
    const free = await fit(model, start, options);
    expectClose([result.x, result.stderr], [free.x, free.stderr]);
    expect(result.multipliers.nonNegative).toEqual([0]);
  });

  it('gives a parameter that an equality determines no error', async () => {
    const result = await fit(model, start, { ...options, ...under(['k^2-1']) });
    expect([result.stderr.k, result.status.k]).toEqual([0, 'fixed']);
  });

  it('gives multinomial shares their errors', async () => {
    const counts = [20, 30, 150];
    const result = await minimize(
      (p) => p.log().dot(tf.tensor(counts)).neg(),
      param([1, 1, 1], { lower: 0 }),
      { stderr: true, constraints: (p) => ({ zero: p.sum().sub(1) }) },
    );
    const shares = counts.map((count) => count / 200);
    const errors = shares.map((p) => Math.sqrt((p * (1 - p)) / 200));
    expectClose([result.x, result.stderr, result.multipliers.zero], [shares, errors, [-200]]);
  });

  it('holds for each series of fitMany, with or without workers', async () => {
    const ys = range(40, observe);
    const solve = (workers) =>
      fitMany(model, start, { data: { t }, ys, workers, ...under(['a+c-1']) });
    const [alone, shared] = [await solve(0), await solve(2)];
    expect(shared.map(({ x }) => x)).toEqual(alone.map(({ x }) => x));
    for (const i of [0, 39]) {
      const { x, stderr } = await eliminate(ys[i]);
      expectClose([alone[i].x.k, shared[i].stderr.k], [x.k, stderr.k], 1e-8);
    }
  });
});
