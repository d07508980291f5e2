import * as tf from '@tensorflow/tfjs-core';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { scalarFunction } from '../../../../src/autodiff/index.js';
import {
  differences,
  errorOf,
  formulaOf,
  gradientOf,
  hvpOf,
  ints,
  pointOf,
  scalarOf,
  spread,
} from './harness.js';

const image = (x) => x.reshape([1, ...x.shape, 1]);
const column = (x) => x.slice([0, 0], [-1, 1]);

/** Each takes two matrices of one shape to a third, smoothly and without growing much. */
const smoothSteps = {
  add: (a, b) => a.add(b).mul(0.6),
  mul: (a, b) => a.mul(b.tanh()),
  div: (a, b) => a.div(b.square().add(1)),
  pow: (a, b) => a.sigmoid().add(0.5).pow(b.sin()),
  exp: (a) => a.cos().exp().sub(1),
  log: (a) => a.square().log1p(),
  softplus: (a, b) => a.softplus().sub(b.erf()),
  centre: (a, b) => a.sub(b.mean(0)),
  scale: (a, b) => a.mul(b.sum().cos()),
  softmax: (a) => a.softmax(),
  logSumExp: (a, b) => a.sub(b.logSumExp(1, true)).atan(),
  matMul: (a, b) => a.matMul(b, false, true).tanh().matMul(a).div(a.shape[0]),
  einsum: (a, b) => tf.einsum('ij,kj->ij', a, b).sin(),
  transpose: (a) => a.transpose().reshape(a.shape),
  reverse: (a) => a.reverse(1),
  shift: (a) =>
    a
      .pad(
        [
          [1, 0],
          [0, 2],
        ],
        0.5,
      )
      .slice([0, 1], a.shape),
  concat: (a, b) => tf.concat([a, b], 1).stridedSlice([0, 0], [a.shape[0], 2 * a.shape[1]], [1, 2]),
  restack: (a) => tf.stack(a.unstack().reverse()),
  tile: (a, b) => column(b).tile([1, a.shape[1]]).sub(a).mul(0.5),
  gather: (a) => a.gather(ints(a.unstack().map((_, i) => (i * i) % a.shape[0]))),
  segments: (a) =>
    a
      .unsortedSegmentSum(
        a.unstack().map((_, i) => i >> 1),
        a.shape[0],
      )
      .mul(0.5),
  cumsum: (a) => a.cumsum(1, true, true).asinh(),
  cumprod: (a, b) => a.tanh().cumprod(0).add(b.sin().prod(1, true)),
  conv: (a, b) =>
    tf
      .conv2d(image(a), column(b).reshape([-1, 1, 1, 1]), 1, 'same')
      .reshape(a.shape)
      .tanh(),
  avgPool: (a) => image(a).avgPool(2, 1, 'same').reshape(a.shape),
};

/** Rounding may tip a near tie either way, so these compare with numbers that make none. */
const kinkedSteps = {
  relu: (a) => a.sub(0.1234).relu(),
  clip: (a) => a.clipByValue(-0.567, 0.789),
  where: (a, b) => tf.where(a.greater(0.321), a.sub(0.2).sqrt(), b),
  max: (a, b) => a.sub(b.add(tf.tensor(spread(b.size, 1), b.shape)).max(1, true)),
  topk: (a) => a.add(tf.tensor(spread(a.size, 2), a.shape)).topk(a.shape[1]).values,
};

const steps = { ...smoothSteps, ...kinkedSteps };

const programs = fc.record({
  shape: fc.tuple(fc.integer({ min: 1, max: 6 }), fc.constantFrom(1, 2, 3, 8, 37, 300)),
  lines: fc.array(fc.tuple(fc.constantFrom(...Object.keys(steps)), fc.nat(9)), {
    minLength: 2,
    maxLength: 10,
    size: 'max',
  }),
});

it('finds the compiled and interpreted runtimes in agreement on random compositions', async () => {
  const property = fc.asyncProperty(programs, async ({ shape, lines }) => {
    const args = [shape, [shape[1]], []];
    const run = (matrix, row, scalar) => {
      const results = [row.broadcastTo(shape), matrix.mul(scalar)];
      for (const [name, other] of lines)
        results.push(steps[name](results.at(-1), results[other % results.length]));
      return results.at(-1);
    };
    const x = pointOf(args);
    const v = Float64Array.from(spread(x.length, 3), (u) => u - 0.5);
    const [compiled, interpreted] = await Promise.all(
      ['compiled', 'interpreted'].map((runtime) =>
        scalarFunction(formulaOf(args, scalarOf(run)), x, { runtime, constantAllowed: true }),
      ),
    );
    for (const query of [(f) => [f.value(x)], (f) => gradientOf(f, x), (f) => hvpOf(f, x, v)]) {
      expect(errorOf(query(compiled), query(interpreted))).toBeLessThan(1e-10);
    }
    if (lines.some(([name]) => name in kinkedSteps) || x.length > 100) return;
    const bends = differences((at) => gradientOf(interpreted, at), x, v);
    expect(errorOf(hvpOf(interpreted, x, v), bends)).toBeLessThan(1e-6);
  });
  await fc.assert(property, { seed: 20, numRuns: 200 });
});
