import * as tf from '@tensorflow/tfjs-core';
import { CholeskyDecomposition, inverse, Matrix } from 'ml-matrix';
import { describe, expect, it } from 'vitest';
import { fit, formula, linalg, minimize, param } from '../../../src/index.js';
import { linearFit } from '../../model/linear.js';
import { expectClose, range, sum } from '../../model/support.js';
import {
  differences,
  expectSuccess,
  filled,
  leastEigenvalue,
  random,
  seeded,
} from '../../support/families.js';

const quoted = (text: string) => Array.from(text.matchAll(/"([^"]+)"/g), ([, name]) => name);

/** The solve failed, and named some of the parameters that diverge and no other. */
function expectDivergence({ success, terminationReason, message }, diverging: string[]) {
  expect(success, message).toBe(false);
  expect(terminationReason, message).toBe('stagnation');
  expect(quoted(message), message).not.toEqual([]);
  for (const name of quoted(message)) expect(diverging, message).toContain(name);
}

const oneHot = (labels: number[], count: number) =>
  labels.map((label) => range(count, (k) => Number(k === label)));
/** Padding that gives the first class a logit of 0. */
const FIRST_CLASS: [number, number][] = [
  [0, 0],
  [1, 0],
];
const crossEntropy = (logits, targets) => logits.logSoftmax().mul(targets).sum().neg();
/** The ways to write that cost round differently where it is nearly 0. */
const FORMS = Object.entries({
  'a sum of logSoftmax': crossEntropy,
  'a mean of logSoftmax': (logits, targets) => logits.logSoftmax().mul(targets).sum(1).mean().neg(),
  logSumExp: (logits, targets) => logits.logSumExp(1).sub(logits.mul(targets).sum(1)).sum(),
});

describe('separable classes have no minimum', () => {
  const data = { x: [[0], [1], [2], [3], [10], [11]], targets: oneHot([0, 1, 0, 1, 2, 2], 3) };

  it.each(FORMS)('with an intercept for every class, by %s', async (_, cost) => {
    const result = await minimize(
      ({ w, b }, { x, targets }) => cost(x.mul(w).add(b), targets),
      { w: [0, 0, 0], b: [0, 0, 0] },
      { data },
    );
    // Only differences between classes matter, so any of them may be the one that moves.
    expectDivergence(result, ['w[0]', 'w[1]', 'w[2]', 'b[0]', 'b[1]', 'b[2]']);
  });

  it.each(FORMS)('with intercepts against the first class, by %s', async (_, cost) => {
    const result = await minimize(
      ({ w, b }, { x, targets }) => cost(tf.pad(x.mul(w).add(b), FIRST_CLASS), targets),
      { w: [0, 0], b: [0, 0] },
      { data },
    );
    expectDivergence(result, ['w[1]', 'b[1]']);
  });

  it.each([
    { seed: 1, classes: 3, columns: 2 },
    { seed: 2, classes: 4, columns: 3 },
    { seed: 3, classes: 5, columns: 2 },
    { seed: 4, classes: 4, columns: 20 },
    { seed: 5, classes: 11, columns: 30 },
  ])(
    'if the last of $classes lies apart, in $columns columns (seed $seed)',
    async ({ seed, classes, columns }) => {
      const { between, below, normal } = random(seed);
      const point = (first) => [1, first, ...range(columns - 2, normal)];
      // Points that occur in every other class, and span the columns, keep those classes finite.
      const shared = range(2 * columns, () => point(between(-2, 2)));
      const rows = [
        ...shared.flatMap((x) => range(classes - 1, (label) => ({ x, label }))),
        ...range(5 * classes, () => ({ x: point(between(-2, 2)), label: below(classes - 1) })),
        ...range(2 + columns, () => ({ x: point(between(5, 9)), label: classes - 1 })),
      ];
      const labels = rows.map(({ label }) => label);
      const result = await minimize(
        ({ others, last }, { X, targets }) => {
          const weights = tf.concat([others.reshape([columns, -1]), last.reshape([-1, 1])], 1);
          const [, cost] = FORMS[(seed + 1) % FORMS.length];
          return cost(tf.pad(X.matMul(weights), FIRST_CLASS), targets);
        },
        { others: filled(columns * (classes - 2), 0), last: filled(columns, 0) },
        { data: { X: rows.map(({ x }) => x), targets: oneHot(labels, classes) } },
      );
      const diverging = range(columns, (j) => `last[${j}]`);
      expectDivergence(result, diverging);
    },
  );

  it.each(seeded(2, 4, 9, 300))(
    'if one of $size columns marks only successes (seed $seed)',
    async ({ size, seed }) => {
      const { below, normal } = random(seed);
      const marker = below(size);
      const point = (mark) => range(size, (j) => (j === marker ? mark : normal() / size ** 0.5));
      // Points that occur with both outcomes, and span the other columns, keep those finite.
      const shared = range(size + 20, () => point(0));
      const rows = [
        ...shared.flatMap((x) => [1, -1].map((sign) => ({ x, sign }))),
        ...range(size + 5, () => ({ x: point(0), sign: Math.sign(normal()) })),
        ...range(3, () => ({ x: point(1), sign: 1 })),
      ];
      const result = await minimize(
        ({ w }, { X, sign }) => X.dot(w).mul(sign).neg().softplus().sum(),
        { w: filled(size, 0) },
        { data: { X: rows.map(({ x }) => x), sign: rows.map(({ sign }) => sign) } },
      );
      expectDivergence(result, [`w[${marker}]`]);
    },
  );
});

describe('a temperature has no best value if every label has the largest logit', () => {
  it.each(FORMS)('of two rows, by %s', async (_, cost) => {
    const logits = [
      [2, 0],
      [0, 3],
    ];
    const result = await minimize(
      ({ T }, { logits, targets }) => cost(logits.div(T), targets),
      { T: 1 },
      { data: { logits, targets: oneHot([0, 1], 2) } },
    );
    expectDivergence(result, ['T']);
  });

  it.each(seeded(1, 1, 3, 60, 120))(
    'in one of $size groups (seed $seed)',
    async ({ size, seed }) => {
      const { between, below } = random(seed);
      const [perfect, classes] = [below(size), 2 + below(3)];
      // The first of the five rows of every other group is wrong, which keeps its T near 1.
      const group = range(5 * size, (i) => Math.floor(i / 5));
      const labels = group.map(() => below(classes));
      const logits = labels.map((label, i) => {
        const isWrong = i % 5 === 0 && group[i] !== perfect;
        const own = isWrong ? between(-1.5, -1) : between(1.5, 3);
        return range(classes, (k) => (k === label ? own : between(-0.3, 0.3)));
      });
      const result = await minimize(
        ({ T }, { logits, targets, group }) =>
          crossEntropy(logits.div(T.gather(group.toInt()).expandDims(1)), targets),
        { T: filled(size, 1) },
        { data: { logits, targets: oneHot(labels, classes), group } },
      );
      expectDivergence(result, [`T[${perfect}]`]);
    },
  );

  // The constant sets the rounding error, and so how far up the tail the first measurable rise lies.
  it.each([1, 10, 100, 1e3, 1e4].flatMap((offset) => [0.01, 0.02, 0.03].map((T) => [offset, T])))(
    'beside a constant of %d, from T = %d, where the loss is already level',
    async (offset, T) => {
      const loss = formula(`${offset} + log1p(exp(-1 / T)) + (a - 2)^2`);
      expectDivergence(await minimize(loss, { T, a: 0 }), ['T']);
    },
  );
});

describe('a group of zero counts fails soon, and the rest keep their values and errors', () => {
  it('beside one other group', async () => {
    const result = await fit(
      formula('exp(a + b * d)'),
      { a: 0, b: 0 },
      { data: { d: [0, 0, 0, 1, 1] }, y: [1, 2, 3, 0, 0], noise: 'poisson' },
    );
    expectDivergence(result, ['b']);
    expectClose(result.x.a, Math.LN2, 1e-8);
    expectClose(result.stderr.a, 1 / Math.sqrt(6), 1e-6);
    expect(result.iterations).toBeLessThanOrEqual(100);
  });

  /** Groups of unequal size. One or two of them, never the first, count nothing. */
  function countsOf(size: number, seed: number) {
    const { below } = random(seed);
    const empty = range(1 + (seed % 2), () => 1 + below(size - 1));
    const groups = range(size, (g) =>
      range(2 + below(3), (i) => (empty.includes(g) ? 0 : below(9) + Number(i === 0))),
    );
    return {
      empty,
      others: range(size, (g) => g).filter((g) => !empty.includes(g)),
      group: groups.flatMap((counts, g) => counts.map(() => g)),
      y: groups.flat(),
      logMean: groups.map((counts) => Math.log(sum(counts) / counts.length)),
      variance: groups.map((counts) => 1 / sum(counts)),
    };
  }

  it.each(seeded(2, 4, 9, 120, 300))(
    'with a rate for each of $size groups (seed $seed)',
    async ({ size, seed }) => {
      const { empty, others, group, y, logMean, variance } = countsOf(size, seed);
      const result = await fit(
        formula('exp(a[group])'),
        { a: filled(size, 0) },
        { data: { group }, y, noise: 'poisson' },
      );
      const diverging = empty.map((g) => `a[${g}]`);
      expectDivergence(result, diverging);
      for (const g of others) {
        expectClose(result.x.a[g], logMean[g], 0, 1e-8, `a[${g}]`);
        expectClose(result.stderr.a[g], Math.sqrt(variance[g]), 1e-6, 0, `error of a[${g}]`);
      }
      expect(result.iterations).toBeLessThanOrEqual(100);
    },
  );

  it.each(seeded(3, 5, 8, 120))(
    'with a dense matrix of contrasts among $size groups (seed $seed)',
    async ({ size, seed }) => {
      const { empty, others, group, y, logMean, variance } = countsOf(size, seed);
      const X = oneHot(group, size).map((row) => [1, ...row.slice(1)]);
      const result = await fit(
        ({ b }, { X }) => X.dot(b).exp(),
        { b: filled(size, 0) },
        { data: { X }, y, noise: 'poisson' },
      );
      const diverging = empty.map((g) => `b[${g}]`);
      expectDivergence(result, diverging);
      for (const g of others) {
        const value = g === 0 ? logMean[0] : logMean[g] - logMean[0];
        const error = Math.sqrt(g === 0 ? variance[0] : variance[g] + variance[0]);
        expectClose(result.x.b[g], value, 0, 1e-8, `b[${g}]`);
        expectClose(result.stderr.b[g], error, 1e-6, 0, `error of b[${g}]`);
      }
      expect(result.iterations).toBeLessThanOrEqual(100);
    },
  );
});

const LIMITS = [
  { limit: 'infinity', term: 'x / s', words: /infinity/i },
  { limit: '0', term: 'x * s', words: /best value .*is 0/ },
];

function expectWarning({ warnings }, name: string, words: RegExp) {
  const naming = warnings.filter((warning) => quoted(warning).includes(name));
  expect(naming, warnings.join('\n')).toContainEqual(expect.stringMatching(words));
}

// The data slope down in x, and the term can only slope up. So the best fit is the one without it.
describe.each(LIMITS)('a log parameter whose best value is $limit', ({ term, words }) => {
  const s = param(1, { log: true });

  it('leaves the mean of four points', async () => {
    const y = [4, 3.5, 3.2, 2.5];
    const data = { x: [1, 2, 3, 4] };
    const result = await fit(formula(`a + ${term}`), { a: 1, s }, { data, y });
    expectSuccess(result);
    expectClose(result.x.a, 3.3, 1e-8);
    expectClose(result.stderr.a, Math.sqrt(sum(y.map((v) => (v - 3.3) ** 2)) / 3 / 4), 1e-6);
    expectWarning(result, 's', words);
  });

  it.each(seeded(1, 3, 6, 110))(
    'leaves the regression on $size other columns (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const X = range(2 * size + 10, () => range(size, (j) => (j === 0 ? 1 : normal())));
      const x = X.map(() => between(1, 4));
      const y = X.map((row, i) => sum(row) - 0.8 * x[i] + 0.1 * normal());
      const wanted = linearFit(X, y);
      expect(sum(wanted.residuals.map((r, i) => r * x[i]))).toBeLessThan(0);

      const result = await fit(
        (params, data) => data.X.dot(params.w).add(formula(term)(params, data)),
        { w: filled(size, 0), s },
        { data: { X, x }, y },
      );
      expectSuccess(result);
      expectClose(result.x.w, wanted.x, 0, 1e-8);
      expectClose(result.stderr.w, wanted.stderr, 1e-6);
      expectWarning(result, 's', words);
    },
  );

  describe.each(['fit', 'minimize'])('in %s', (call) => {
    it.each(seeded(2, 5, 70, 200))(
      'leaves the means of $size groups (seed $seed)',
      async ({ size, seed }) => {
        const { between, normal } = random(seed);
        const [count, sigma] = [3 + seed, 0.25];
        const group = range(count * size, (i) => Math.floor(i / count));
        const x = group.map((_, i) => (i % count) + between(0.5, 1.5));
        const y = group.map((g, i) => 9 + Math.sin(g) - 0.5 * x[i] + 0.1 * normal());
        const [model, start] = [`a[group] + ${term}`, { a: filled(size, 1), s }];
        const result =
          call === 'fit'
            ? await fit(formula(model), start, { data: { group, x }, y, sigma })
            : await minimize(formula(`sum(((${model} - y) / ${sigma})^2) / 2`), start, {
                data: { group, x, y },
                stderr: true,
              });
        const means = range(size, (g) => sum(y.slice(g * count, (g + 1) * count)) / count);
        expectSuccess(result);
        expectClose(result.x.a, means, 1e-8);
        expectClose(result.stderr.a, filled(size, sigma / Math.sqrt(count)), 1e-6);
        expectWarning(result, 's', words);
      },
    );
  });
});

describe('a Gaussian process with an input that does not matter', () => {
  const NOISE = 0.04;

  it.each(seeded(6, 8, 10, 12))(
    'sends its length to infinity, at $size places (seed $seed)',
    async ({ size, seed }) => {
      const { between, normal } = random(seed);
      const phase = between(0, 6);
      // Each place is seen twice, with the same outcome and another value of the idle input.
      const places = range(size, (i) => (6 * (i + between(0, 0.5))) / size);
      const outcomes = places.map((place) => 2 * Math.sin(place + phase) + 0.05 * normal());
      const [x, y] = [places, outcomes].map((values) => [...values, ...values]);
      const squares = (values) => values.map((u) => values.map((v) => (u - v) ** 2));
      const [near, far] = [squares(x), squares(x.map(() => between(0, 3)))];
      const noise = Matrix.eye(2 * size).mul(NOISE);

      const kernel = formula('height^2 * exp(-(near / length^2 + far / idle^2) / 2) + noise');
      const result = await minimize(
        (params, data) => {
          const K = kernel(params, data);
          return linalg.solve(K, data.y).dot(data.y).add(linalg.logDet(K)).div(2);
        },
        param({ height: 1, length: 1, idle: 1 }, { log: true }),
        { data: { near, far, y, noise: noise.to2DArray() }, stderr: true },
      );

      const cost = ([height, length], idle = Infinity) => {
        const exponent = Matrix.div(near, length ** 2).add(Matrix.div(far, idle ** 2));
        const K = Matrix.exp(exponent.div(-2)).mul(height * height);
        const factor = new CholeskyDecomposition(K.add(noise));
        const weights = factor.solve(Matrix.columnVector(y));
        return weights.dot(y) / 2 + sum(factor.lowerTriangularMatrix.diag().map(Math.log));
      };
      const found = [result.x.height, result.x.length];
      const { gradient, hessian } = differences(cost, found, 1e-4);
      const covariance = inverse(hessian);
      expect(cost(found, 1e3)).toBeGreaterThan(cost(found));
      expectSuccess(result);
      expect(leastEigenvalue(hessian)).toBeGreaterThan(0);
      expectClose(covariance.mmul(gradient).to1DArray(), [0, 0], 0, 1e-6);
      expectClose(result.fx, cost(found), 0, 1e-8);
      const errors = [result.stderr.height, result.stderr.length];
      expectClose(errors, covariance.diag().map(Math.sqrt), 1e-3);
      expectWarning(result, 'idle', /infinity/i);
    },
  );
});
