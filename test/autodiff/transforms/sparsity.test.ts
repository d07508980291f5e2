import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { scalarFunction, vectorFunction } from '../../../src/autodiff/index.js';
import { formulaOf } from '../record/support.js';
import { uniform } from '../support.js';

const N = 60;
const indices = (count, seed, limit = N) => {
  const next = uniform(seed);
  return Array.from({ length: count }, () => Math.floor(next() * limit));
};

/** Each keeps the length of a vector. */
const STEPS = {
  elementwise: (v) => v.sin().mul(v),
  stencil: (v) => v.mul(v.pad([[1, 0]]).slice(0, N)),
  reverse: (v) => v.div(v.reverse().square().add(1)),
  transpose: (v) => v.reshape([6, 10]).transpose().flatten(),
  shared: (v) => v.mul(v.slice(3, 1)),
  gather: (v, seed) => v.gather(indices(N, seed)).tanh(),
  segments: (v, seed) =>
    tf.unsortedSegmentSum(v, tf.tensor(indices(N, seed), [N], 'int32'), N).cos(),
  pairs: (v) => v.reshape([30, 2]).softmax().flatten().mul(v),
  blocks: (v) =>
    v
      .reshape([15, 2, 2])
      .matMul(v.reshape([15, 2, 2]))
      .flatten(),
  running: (v) => v.reshape([20, 3]).cumsum(1).flatten(),
  choice: (v) => tf.where(v.greater(0), v.square(), v.reverse()),
};

function entriesByProducts(rows, product) {
  const [entries, out] = [[], new Float64Array(rows)];
  for (let j = 0; j < N; j++) {
    product(new Float64Array(N).with(j, 1), out);
    out.forEach((entry, i) => entry !== 0 && entries.push(`${i} ${j}`));
  }
  return entries;
}

const entriesOf = ({ starts, indices }) =>
  [...starts.subarray(1)].flatMap((end, i) =>
    [...indices.subarray(starts[i], end)].map((j) => `${i} ${j}`),
  );

const pointAt = (seed) => Float64Array.from({ length: N }, uniform(seed)).map((u) => 2 * u - 1);

describe('a pattern', () => {
  it('holds every entry of the Jacobian and the Hessian of random compositions', async () => {
    const steps = Object.values(STEPS);
    let found = 0;
    for (let seed = 1; seed <= 60; seed++) {
      const chosen = indices(3, seed, steps.length);
      const fn = await vectorFunction(
        formulaOf((x) => chosen.reduce((v, k) => steps[k](v, seed), x)),
        pointAt(0),
      );
      const x = pointAt(seed);
      for (const [kind, product] of [
        ['jacobian', 'jvp'],
        ['hessian', 'hvp'],
      ]) {
        const pattern = fn.sparsity(kind);
        if (!pattern) continue;
        found++;
        const known = new Set(entriesOf(pattern));
        const entries = entriesByProducts(N, (v, out) => fn[product](x, v, out));
        expect(
          entries.filter((entry) => !known.has(entry)),
          `${kind} ${seed}`,
        ).toEqual([]);
      }
    }
    expect(found).toBeGreaterThan(100);
  });

  it.each(['stencil', 'reverse', 'shared', 'gather', 'segments', 'pairs', 'blocks'])(
    'holds no more than the entries for %s',
    async (name) => {
      const fn = await vectorFunction(
        formulaOf((x) => STEPS[name](x.add(2), 1)),
        pointAt(0),
      );
      const entries = entriesByProducts(N, (v, out) => fn.jvp(pointAt(1), v, out));
      // The stencil's first residual is a product with its padding.
      const known = entriesOf(fn.sparsity('jacobian')).filter(
        (entry) => name !== 'stencil' || entry !== '0 0',
      );
      expect(known.sort()).toEqual(entries.sort());
    },
  );

  it('is not given for a full matrix, or where the point chooses the indices', async () => {
    const full = await scalarFunction(
      formulaOf((x) => x.sum().square()),
      pointAt(0),
    );
    expect(full.sparsity('hessian')).toBeUndefined();
    const sorted = await vectorFunction(
      formulaOf((x) => tf.topk(x, N).values),
      pointAt(0),
    );
    expect(sorted.sparsity('jacobian')).toBeUndefined();
  });
});
