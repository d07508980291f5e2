/** Minima on kinks inside loops, judged by vertex enumeration, by duality and by the same objective without a loop. */

import * as tf from '@tensorflow/tfjs-core';
import { describe, expect, it } from 'vitest';
import { scalarFunction } from '../../../src/autodiff/index.js';
import { leastSquares, minimize, odeint, root, scan } from '../../../src/index.js';
import { expectClose, sum } from '../../model/support.js';
import { leastOverVertices, normals, range, regression, SEEDS } from '../../support/regression.js';
import { RUNTIMES } from './support.js';

const zeros = (count) => range(count, () => 0);
const sumOfSizes = (values) => sum(values.map(Math.abs));
const residualOf = (w, { X, y }) => y.sub(X.dot(w));
const sumByScan = (term, xs) => scan((total, x) => [total.add(term(x))], 0, xs)[0];

/** `scan` on one sequence, as a JavaScript loop. */
function unrolled(body, init, xs) {
  let carry = tf.scalar(init);
  const outputs = tf.unstack(xs).map((x) => {
    const [next, output] = body(carry, x);
    carry = next;
    return output ?? next;
  });
  return [carry, tf.stack(outputs)];
}

async function solved(call) {
  const result = await call;
  expect(result.message).toMatch(/^Converged/);
  return result;
}

async function expectLeastOverVertices(objective, cost, seeds = SEEDS) {
  for (const seed of seeds) {
    const data = regression(seed, 12, 3);
    const { fx } = await solved(minimize(objective, zeros(3), { data }));
    expectClose(fx, leastOverVertices(data, cost), 1e-11, 0, `seed ${seed}`);
  }
}

async function kinksOf(objective, start) {
  const formula = ({ x, call }) => call(([v]) => objective(v), [x]);
  return (await scalarFunction(formula, Float64Array.from(start))).relaxKinks()?.sizes;
}

describe('a least absolute deviation', () => {
  it.each(RUNTIMES)('of a line is found when summed by scan, %s', async (runtime) => {
    const data = { x: range(7), y: [1, 0, 3, 2, 6, 4, 9] };
    const objective = ({ a, b }, data) =>
      sumByScan(({ x, y }) => y.sub(a).sub(b.mul(x)).abs(), data);
    const { fx } = await solved(minimize(objective, { a: 0, b: 0 }, { data, runtime }));
    expectClose(fx, 8.5, 1e-13);
  });

  const inBlocks = ({ X, y }) => ({ X: X.reshape([4, 3, 3]), y: y.reshape([4, 3]) });
  const size = (w) => (rows) => residualOf(w, rows).abs();
  const FORMS = {
    'in the carry': (w, data) => sumByScan(size(w), data),
    'in the outputs': (w, data) => scan((c, row) => [c, size(w)(row)], 0, data)[1].sum(),
    'on a vector state': (w, data) =>
      scan((c, rows) => [c.add(size(w)(rows))], tf.zeros([3]), inBlocks(data))[0].sum(),
    'in nested scans': (w, data) => sumByScan((rows) => sumByScan(size(w), rows), inBlocks(data)),
    'of a sequence': (w, data) => sumByScan((r) => r.abs(), residualOf(w, data)),
    'of a value carried from the step before': (w, data) => {
      const step = ([last, total], row) => [[residualOf(w, row), total.add(last.abs())]];
      const [[last, total]] = scan(step, [0, 0], data);
      return total.add(last.abs());
    },
    // The gradient of Σ s·|r| by s is a sum in the transposed scan, which runs backwards.
    'in a reverse scan': (w, data) => {
      const scaled = (s) => sumByScan((row) => s.mul(size(w)(row)), data);
      return tf.grad(scaled)(tf.scalar(1));
    },
    'after an integration in the body': (w, data) =>
      sumByScan((row) => {
        const r = residualOf(w, row);
        return odeint(() => r, 0, { t0: 0, times: [1] })
          .abs()
          .sum();
      }, data),
    'in the equations of a root': (w, data) => {
      const r = residualOf(w, data);
      // 3z + |z| = r gives z = r / 4 or r / 2, and so |r| = 3r − 8z.
      const z = root((z) => z.mul(3).add(z.abs()).sub(r), tf.zeros([12]), { elementwise: true });
      return r.mul(3).sub(z.mul(8)).sum();
    },
    'in a coupled root in a scan': (w, data) =>
      sumByScan((rows) => {
        const r = residualOf(w, rows);
        const z = root((z) => z.mul(3).add(z.abs()).sub(r), tf.zeros([3]));
        return r.mul(3).sub(z.mul(8)).sum();
      }, inBlocks(data)),
    'in a scan in a root': (w, data) =>
      root((z) => sumByScan((row) => size(w)(row).sub(z.div(12)), data), 0),
  };
  it.each(Object.keys(FORMS))('is found with the kink %s', (name) =>
    expectLeastOverVertices(FORMS[name], sumOfSizes),
  );

  it("is found under gradients: 'tfjs'", async () => {
    const data = regression(1, 12, 3);
    const options = { data, gradients: 'tfjs' } as const;
    const { fx } = await solved(minimize(FORMS['in the carry'], zeros(3), options));
    expectClose(fx, leastOverVertices(data, sumOfSizes), 1e-11);
  });

  it('of 400 steps and 110 parameters equals the plain one', async () => {
    const data = regression(1, 400, 110);
    const plain = await solved(minimize((w, data) => size(w)(data).sum(), zeros(110), { data }));
    const { x, fx } = await solved(minimize(FORMS['in the carry'], zeros(110), { data }));
    expectClose(fx, plain.fx, 1e-11);
    expectClose(x, plain.x, 0, 1e-7);
  });
});

describe('each form of kink is found in a scan:', () => {
  const PINBALL = {
    maximum: (r) => tf.maximum(r.mul(0.9), r.mul(-0.1)),
    minimum: (r) => tf.minimum(r.mul(-0.9), r.mul(0.1)).neg(),
    max: (r) => r.mul([0.9, -0.1, 0.5]).max(),
    where: (r) => tf.where(r.greater(0), r.mul(0.9), r.mul(-0.1)),
    relu: (r) => r.relu().sub(r.mul(0.1)),
    leakyRelu: (r) => r.leakyRelu(-1 / 9).mul(0.9),
    clipByValue: (r) => r.clipByValue(0, 1e9).sub(r.mul(0.1)),
    step: (r) => r.mul(tf.sub(0.9, r.less(0).cast('float32'))),
    sign: (r) => r.mul(r.sign().mul(0.5).add(0.4)),
  };
  it.each(Object.keys(PINBALL))('%s', (name) =>
    expectLeastOverVertices(
      (w, data) => sumByScan((row) => PINBALL[name](residualOf(w, row)), data),
      (residuals) => sum(residuals.map((r) => Math.max(0.9 * r, -0.1 * r))),
      [1, 2],
    ),
  );
});

describe('kinks that feed the next step', () => {
  it.each([...SEEDS.map((seed) => [12, 3, seed]), [300, 4, 1]])(
    'give the minimax fit by a running maximum of %i steps, %i parameters, seed %i',
    async (rows, columns, seed) => {
      const data = regression(seed, rows, columns);
      const running = (w, data) =>
        scan((most, row) => [most.maximum(residualOf(w, row).abs())], 0, data)[0];
      const plain = (w, data) => residualOf(w, data).abs().max();
      const [found, wanted] = [running, plain].map((f) => minimize(f, zeros(columns), { data }));
      expectClose((await solved(found)).fx, (await solved(wanted)).fx, 1e-10);
    },
  );

  it.each([...SEEDS.map((seed) => [10, seed]), [300, 1], [300, 2]])(
    'give the total-variation fit of %i levels, seed %i',
    async (count, seed) => {
      const normal = normals(seed);
      const y = range(count, (i) => 3 * (Math.floor((4 * i) / count) % 2) + normal());
      const step = ([last, total], level) => [[level, total.add(level.sub(last).abs())]];
      const objective = (x, { y }) =>
        scan(step, [x.gather(0), 0], x.slice(1))[0][1].add(x.sub(y).square().sum().div(2));
      const { x } = await solved(minimize(objective, zeros(count), { data: { y } }));
      // The running sum of x − y is a subgradient of the next |x[i + 1] − x[i]|, and ends at 0.
      let dual = 0;
      x.forEach((level, i) => {
        dual += level - y[i];
        const jump = (x[i + 1] ?? level) - level;
        expect(Math.abs(dual)).toBeLessThan(Number(i < count - 1) + 1e-6);
        if (Math.abs(jump) > 1e-6) expectClose(dual, Math.sign(jump), 1e-6);
      });
    },
  );

  it.each(SEEDS)(
    'give the supplies of a queue that its unrolled form does, seed %i',
    async (seed) => {
      const normal = normals(seed);
      const data = { demand: range(10, () => 1 + normal()) };
      const costBy =
        (loop) =>
        (supply, { demand }) => {
          const step = (backlog, net) => Array(2).fill(backlog.add(net).relu());
          return loop(step, 0, demand.sub(supply))[1].sum().add(supply.square().sum());
        };
      const found = await solved(minimize(costBy(scan), zeros(10), { data }));
      const wanted = await solved(minimize(costBy(unrolled), zeros(10), { data }));
      expectClose(found.fx, wanted.fx, 1e-12);
      expectClose(found.x, wanted.x, 0, 1e-6);
    },
  );
});

describe('a kink in a scan is found', () => {
  it.each(SEEDS)('in residuals, seed %i', async (seed) => {
    const data = regression(seed, 12, 3);
    const residuals = (w, data) => sumByScan((row) => residualOf(w, row).abs(), data).add(1);
    const { fx } = await solved(leastSquares(residuals, zeros(3), { data }));
    expectClose(fx, (1 + leastOverVertices(data, sumOfSizes)) ** 2 / 2, 1e-11);
  });

  it.each([...SEEDS.map((seed) => [8, seed]), [200, 1]])(
    'in a constraint on %i parameters, seed %i',
    async (count, seed) => {
      const normal = normals(seed);
      const y = range(count, () => 2 * normal());
      const radius = sumOfSizes(y) / 4;
      const constraints = (x) => ({
        nonNegative: tf.sub(
          radius,
          sumByScan((v) => v.abs(), x),
        ),
      });
      const { x } = await solved(
        minimize((x) => x.sub(y).square().sum(), zeros(count), { constraints }),
      );
      // The projection on a ball of the 1-norm shrinks every entry by one threshold (Duchi et al. 2008).
      const sorted = y.map(Math.abs).sort((a, b) => b - a);
      const threshold = Math.max(
        ...sorted.map((_, k) => (sum(sorted.slice(0, k + 1)) - radius) / (k + 1)),
      );
      const shrunk = y.map((v) => Math.sign(v) * Math.max(Math.abs(v) - threshold, 0));
      expectClose(x, shrunk, 0, 1e-6);
    },
  );
});

describe('the kinks of a scan', () => {
  const start = [1, -2, 3, 4, 5, 6];

  it('are one for each element of each step', async () => {
    const nested = (v) => sumByScan((row) => sumByScan((x) => x.mul([1, 2]).abs().sum(), row), v);
    expect(await kinksOf((v) => nested(v.reshape([2, 3])), start)).toEqual([12]);
  });

  it('include a choice on a captured value', async () => {
    const objective = (v) => {
      const p = v.gather(0);
      return sumByScan((x) => tf.where(p.greater(0), p.mul(x), 0), v);
    };
    expect(await kinksOf(objective, start)).toEqual([6]);
  });

  const SMOOTH = {
    'of data': (v) => sumByScan(([x, c]) => x.mul(c.abs()), [v, start]),
    'of a counter': (v) =>
      scan(([t, total], x) => [[t.add(1), total.add(x.mul(t.sub(2).relu()))]], [0, 0], v)[0][1],
    'of an output that is not read': (v) => scan((c, x) => [c.add(x), x.abs()], 0, v)[0],
    'squared in the body': (v) => sumByScan((x) => x.relu().square(), v),
    'squared after the loop': (v) =>
      scan((c, x) => [c, x.relu()], 0, v)[1]
        .square()
        .sum(),
    'made before the loop and squared in it': (v) => sumByScan((x) => x.square(), v.relu()),
  };
  it.each(Object.keys(SMOOTH))('leave out one %s', async (name) => {
    expect(await kinksOf(SMOOTH[name], start)).toBeUndefined();
  });
});

describe('the bound on rounding error is that of the unrolled loop', () => {
  const steps = range(200, (i) => 1 + Math.sin(i) / 2);
  const BODIES = {
    'for a long sum': (c, x) => [c.add(x)],
    'for terms that cancel in the body': (c, x) => [c.add(x.add(1e8).sub(1e8))],
    'for a carry that changes sign': (c, x) => [x.add(1e8).sub(1e8).sub(c)],
  };
  async function boundOf(objective) {
    const formula = ({ x, call }) => call(([v]) => objective(v.mul(steps)), [x]);
    const x = Float64Array.of(3);
    return (await scalarFunction(formula, x)).roundingError(x);
  }

  // The two differ in their views, each of which counts as a rounding.
  it.each(Object.keys(BODIES))('%s', async (name) => {
    const body = BODIES[name];
    const wanted = await boundOf((xs) => unrolled(body, 0, xs)[0]);
    expectClose(await boundOf((xs) => scan(body, 0, xs)[0]), wanted, 0.05);
    const nested = (xs) => scan((c, row) => [scan(body, c, row)[0]], 0, xs.reshape([4, 50]))[0];
    expectClose(await boundOf(nested), wanted, 0.1);
  });
});
