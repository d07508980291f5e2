import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it, vi } from 'vitest';
import { ELEMENTWISE } from '../../../src/autodiff/primitives/elementwise.js';
import { assertBranchesOnly } from '../../../src/autodiff/record/reads.js';
import { record } from '../../../src/autodiff/record/record.js';
import { minimize } from '../../../src/index.js';
import { derivativesAt, formulaOf, recordAt } from './support.js';

function check(fn, at: number[]): void {
  const [formula, x0] = [formulaOf(fn), Float64Array.from(at)];
  const recording = record(formula, x0);
  expect(recording.readsParameters).toBe(true);
  assertBranchesOnly(formula, x0, recording);
}

const first = (x) => x.dataSync()[0];

describe('reading values', () => {
  it('gives every digit, and counts only what depends on the parameters', () => {
    let seen;
    const ofData = recordAt((x) => ((seen = tf.div(1, [3, 7]).arraySync()), x));
    expect([seen, ofData.readsParameters]).toEqual([[1 / 3, 1 / 7], false]);
    const ofPoint = recordAt((x) => ((seen = x.div(3).arraySync()), x));
    expect([seen, ofPoint.readsParameters]).toEqual([[1 / 3, 2 / 3], true]);
  });

  it('computes each node once, however often a loop looks at its state', () => {
    const atan = vi.spyOn(ELEMENTWISE.atan, 'value');
    const seen = [];
    recordAt(
      (x) => {
        for (let step = 0; step < 100; step++) seen.push(first((x = x.atan().add(0.5))));
        return x;
      },
      [1],
    );
    expect(atan).toHaveBeenCalledTimes(100);
    atan.mockRestore();
    expect(seen[99]).toBe(seen.reduce((x) => Math.atan(x) + 0.5, 1));
  });

  it('prints', () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    recordAt((x) => (x.mul(2).print(), x));
    expect(log.mock.calls[0][0]).toContain('[2, 4]');
    log.mockRestore();
  });

  it('gives a copy', () => {
    expect([...recordAt((x) => (x.dataSync().fill(9), x)).values[0]]).toEqual([1, 2]);
  });
});

describe.each([[[1, 2]], [[0, 0]], [[-3e-9, 5e7]]])('at %j', (at) => {
  it.each([
    ['a branch', (x) => (first(x) > 0.5 ? x.mul(2) : x.mul(3))],
    ['a branch on its boundary', (x) => (first(x) > at[0] ? x.exp() : x.mul(3))],
    ['a test for equality', (x) => x.mul(first(x) === at[0] ? 2 : 3)],
    ['a mask', (x) => x.mul(x.arraySync().map((value) => (value > 1 ? 0.5 : 0.25)))],
    ['an index', (x) => x.gather(first(x.argMax()))],
    ['a threshold', (x) => tf.where(x.greater(first(x) * 1.5), x, 0)],
    ['random numbers', (x) => (first(x), x.mul(tf.randomNormal([2])))],
    ['a check that throws nearby', (x) => (first(x) === at[0] ? x : tf.fail())],
  ])('accepts %s', (_, fn) => check(fn, at));

  it.each([
    ['a factor', (x) => x.mul(Math.sin(first(x)))],
    ['an array', (x) => x.add(x.arraySync().map((value) => value * value))],
    ['a difference', (x) => x.add(first(x) - x.dataSync()[1])],
    ['a float32 copy', (x) => x.mul(Float32Array.from(x.dataSync()))],
    ['an option', (x) => x.leakyRelu(first(x))],
    ['the result', (x) => tf.scalar(first(x))],
    ['one side of a branch', (x) => x.mul(Math.min(first(x), at[0]))],
  ])('rejects %s computed outside tfjs', (_, fn) => {
    expect(() => check(fn, at)).toThrow(/computes with it outside tfjs/);
  });
});

it.each([
  ['other ops', (x) => (first(x) < 1 ? x.sub(3).square() : x.mul(Math.sin(first(x)))).sum()],
  [
    'another constant',
    (x) =>
      x
        .sub(3)
        .square()
        .mul(Math.max(first(x), 1.5))
        .sum(),
  ],
])('rejects plain JavaScript in a branch with %s that the start does not take', async (_, fn) => {
  await expect(minimize(fn, [0])).rejects.toThrow(/computes with it outside tfjs/);
});

it('accepts plain JavaScript whose derivative a custom gradient gives', async () => {
  const cbrt = tf.customGrad((x) => {
    const value = tf.tensor(x.arraySync().map(Math.cbrt));
    return { value, gradFunc: (dy) => dy.div(value.square().mul(3)) };
  });
  const { value, gradient } = await derivativesAt((x) => cbrt(x).sum(), [8]);
  expect([value, gradient]).toEqual([2, [1 / 12]]);
});
