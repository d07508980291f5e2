import * as tf from '@tensorflow/tfjs-core';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { differentiate, minimize, param, scan } from '../../../src/index.js';
import { expectClose, gaussian, range } from '../../model/support.js';
import { derivativesAt, digest, expectSameDerivatives, RUNTIMES } from './support.js';

/** `scan` for one sequence and one output, as a loop in JavaScript. */
function unrolled(body, init, xs) {
  let carry = init;
  const outputs = tf.unstack(xs).map((x) => {
    const [next, output] = body(carry, x);
    carry = next;
    return output;
  });
  return [carry, tf.stack(outputs)];
}

const expectAsUnrolled = (model, start, options = {}) =>
  expectSameDerivatives(model(scan), model(unrolled), start, options);

const series = range(12, (i) => Math.sin(1 + i * i));

const garch =
  (loop) =>
  ({ omega, alpha, beta }, { r }) => {
    const step = (h, x) => [omega.add(alpha.mul(x.square())).add(beta.mul(h)), h];
    const [, h] = loop(step, omega.div(tf.sub(1, alpha).sub(beta)), r);
    return h.log().add(r.square().div(h)).sum().div(2);
  };

describe('the value, gradient and Hessian are those of unrolled code', () => {
  it('for a GARCH likelihood', () =>
    expectAsUnrolled(garch, { omega: 0.1, alpha: 0.2, beta: 0.6 }, { data: { r: series } }));

  it('for a Kalman filter, whose carry is a record with a matrix', () => {
    const kalman =
      (loop) =>
      ({ A, q, m0 }, { z }) => {
        const step = ({ m, P }, x) => {
          const [ahead, spread] = [A.dot(m), A.matMul(P).matMul(A, false, true).add(tf.diag(q))];
          const column = spread.dot(tf.tensor([1, 0]));
          const [s, v] = [column.gather(0).add(0.5), x.sub(ahead.gather(0))];
          const next = {
            m: ahead.add(column.mul(v).div(s)),
            P: spread.sub(tf.outerProduct(column, column).div(s)),
          };
          return [next, s.log().add(v.square().div(s))];
        };
        const [last, terms] = loop(step, { m: m0, P: tf.eye(2) }, z);
        return terms.sum().add(digest(last.P));
      };
    const A = [
      [0.9, 0.3],
      [-0.2, 0.7],
    ];
    return expectAsUnrolled(kalman, { A, q: [0.2, 0.1], m0: [1, -1] }, { data: { z: series } });
  });

  it('for carries that change places, and a sequence that is a parameter', () =>
    expectAsUnrolled(
      (loop) =>
        ({ a, xs }) => {
          const step = ([u, v, w], x) => [[v, w, u.mul(x).add(a).tanh()], v];
          const [last, outputs] = loop(step, [a, a.square(), tf.scalar(1)], xs);
          return digest(...last, outputs);
        },
      { a: 0.4, xs: series.slice(0, 5) },
    ));

  it('for a loop inside a loop, whose body closes over the outer carry', () =>
    expectAsUnrolled(
      (loop) =>
        ({ a, b }, { rows }) => {
          const outer = (u, row) => {
            const [v, all] = loop((w, x) => [w.mul(u).add(x.mul(b)).sin(), w], a, row);
            return [v.add(u.mul(a)), all];
          };
          return digest(...loop(outer, b, rows));
        },
      { a: 0.4, b: -0.7 },
      { data: { rows: range(3, (i) => series.slice(4 * i, 4 * i + 4)) } },
    ));

  it('for random bodies', async () => {
    const OPS = [
      (a, b) => a.add(b),
      (a, b) => a.mul(b).tanh(),
      (a, b) => a.sub(b.sum()).sin(),
      (a, b) => a.div(b.square().add(1)),
      (a, b) => tf.softmax(a).mul(b.reverse()),
      (a, b) => tf.where(a.greater(0.1), b.cos(), a),
      (a, b) =>
        a
          .cumsum()
          .sub(b.gather([2, 0, 0]))
          .div(3),
      (a) => a,
    ];
    const step = fc.tuple(fc.nat(OPS.length - 1), fc.nat(20), fc.nat(20));
    const property = fc.asyncProperty(
      fc.array(step, { minLength: 2, maxLength: 6 }),
      fc.integer({ min: 1, max: 4 }),
      (steps, length) =>
        expectAsUnrolled(
          (loop) =>
            ({ p, q }, { xs }) => {
              const body = ([u, v], x) => {
                const all = [u, v, x, p, q.exp()];
                for (const [op, i, j] of steps)
                  all.push(OPS[op](all[i % all.length], all[j % all.length]));
                return [all.slice(-2), all.at(-3)];
              };
              const [last, outputs] = loop(body, [p.sin(), q], xs);
              return digest(...last, outputs, p);
            },
          { p: [0.3, -0.5, 0.9], q: [0.2, 0.7, -0.4] },
          { data: { xs: range(length, (i) => series.slice(3 * i, 3 * i + 3)) }, tolerance: 1e-11 },
        ),
    );
    await fc.assert(property, { seed: 13, numRuns: 15 });
  });
});

it.each(RUNTIMES)('gives the index of a counted step as an int32, %s', async (runtime) => {
  const fn = ({ w }) => scan((total, i) => [total.add(w.gather(i).mul(i.add(1)))], 0, 3)[0];
  const { value, gradient } = await derivativesAt(fn, { w: [5, 6, 7] }, { runtime });
  expect([value, gradient]).toEqual([[38], [1, 2, 3]]);
});

it('leaves the carry as it is after no steps', async () => {
  const fn = ({ a }) => scan((c) => [c.mul(2), c], a.square(), 0)[0];
  expect(await derivativesAt(fn, { a: 3 })).toEqual({ value: [9], gradient: [6], hessian: [2] });
});

it('records the body once for 500,000 steps, and matches the closed form', async () => {
  const steps = 500_000;
  let calls = 0;
  const fn = ({ r }) => scan((c) => (calls++, [c.mul(r.div(steps).add(1))]), 1, steps)[0];
  const { value, gradient, hessian } = await derivativesAt(fn, { r: 1 });
  const power = (less) => Math.exp((steps - less) * Math.log1p(1 / steps));
  expectClose([value, gradient, hessian].flat(), [power(0), power(1), power(2) * (1 - 1 / steps)]);
  expect(calls).toBe(1);
});

it('finds the maximum of a GARCH likelihood that plain JavaScript confirms', async () => {
  const normal = gaussian(3);
  let h = 1;
  const r = range(2000, () => {
    const x = Math.sqrt(h) * normal();
    h = 0.1 + 0.15 * x * x + 0.75 * h;
    return x;
  });
  const likelihood = ([omega, alpha, beta]) => {
    let [variance, total] = [omega / (1 - alpha - beta), 0];
    for (const x of r) {
      total += (Math.log(variance) + (x * x) / variance) / 2;
      variance = omega + alpha * x * x + beta * variance;
    }
    return total;
  };
  const share = (value) => param(value, { lower: 0, upper: 1 });
  const start = { omega: param(0.5, { lower: 0 }), alpha: share(0.05), beta: share(0.5) };
  const result = await minimize(garch(scan), start, { data: { r } });
  const x = Object.values(result.x) as [number, number, number];
  expect(result.success).toBe(true);
  expectClose(result.fx, likelihood(x), 1e-13);
  for (const k of [0, 1, 2]) {
    const moved = (by) => likelihood(x.with(k, x[k] + by) as typeof x);
    expect(Math.abs(moved(1e-6) - moved(-1e-6)) / 2e-6).toBeLessThan(1e-4);
  }
});

describe('a mistake is named', () => {
  const record = (call) => differentiate(({ a }) => call(a)[1].sum(), { a: 1 });

  it.each([
    [
      'a carry of another shape',
      (a) => scan((c) => [{ m: c.m, P: tf.stack([c.P, a]) }, a], { m: 0, P: a }, 3),
      /scan.*shape \[2\] for init\.P, which is a scalar/,
    ],
    [
      'a carry of another form',
      (a) => scan((c) => [{ m: c.m }, a], { m: 0, P: a }, 3),
      /a record of m for init, which is a record of m, P/,
    ],
    [
      'a body with no list',
      (a) => scan((c) => c.mul(a) as never, 1, 3),
      /Return \[nextCarry, output\]/,
    ],
    [
      'sequences of two lengths',
      (a) => scan((c) => [c, a], 1, { u: tf.ones([3]), v: tf.ones([4]) }),
      /xs\.v has 4 rows, but xs\.u has 3/,
    ],
    ['a count that is not whole', (a) => scan((c) => [c, a], 1, 2.5), /the count xs is 2\.5/],
    [
      'a value that is read inside the body',
      (a) => scan((c) => [c.dataSync()[0] > 0 ? c : a, a], 1, 3),
      /tf\.where/,
    ],
    [
      'a tensor that leaves the body',
      (a) => {
        let inner;
        scan((c) => [(inner = c.mul(a))], 1, 3);
        return [0, inner];
      },
      /from inside the body/,
    ],
  ])('%s', (_, call, message) => expect(record(call)).rejects.toThrow(message));
});
