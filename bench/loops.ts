/** A Kalman filter through `scan` beside the same unrolled, and how time grows with the steps. */

import * as tf from '@tensorflow/tfjs-core';
import { fit, minimize, odeint, param, root, scan } from 'trustfit';
import { flushCache, medianMs, mustSucceed, normals } from './support.js';
import { garch } from './workloads/garch.js';

const unrolled = (body, init, xs) => {
  let carry = init;
  const outputs = tf.unstack(xs).map((x) => {
    const [next, output] = body(carry, x);
    carry = next;
    return output;
  });
  return [carry, tf.stack(outputs)];
};

/** A local linear trend: two states, and three variances to estimate. */
function kalman(loop, steps: number) {
  const normal = normals(7);
  let [level, slope] = [0, 0];
  const z = new Float64Array(steps).map(() => {
    [level, slope] = [level + slope + 0.5 * normal(), slope + 0.05 * normal()];
    return level + normal();
  });
  const likelihood = ({ q, r }, { z }) => {
    const [A, H] = [tf.tensor2d([1, 1, 0, 1], [2, 2]), tf.tensor2d([1, 0], [1, 2])];
    const step = ({ m, P }, x) => {
      const [ahead, spread] = [A.matMul(m), A.matMul(P).matMul(A, false, true).add(tf.diag(q))];
      const column = spread.matMul(H, false, true);
      const [s, v] = [H.matMul(column).add(r), x.sub(H.matMul(ahead))];
      const gain = column.div(s);
      const next = { m: ahead.add(gain.mul(v)), P: spread.sub(gain.matMul(column, false, true)) };
      return [next, s.log().add(v.square().div(s))];
    };
    return loop(step, { m: tf.zeros([2, 1]), P: tf.eye(2) }, z)[1]
      .sum()
      .div(2);
  };
  const start = { q: param([1, 0.1], { log: true }), r: param(0.5, { log: true }) };
  return async () => {
    const result = await minimize(likelihood, start, { data: { z } });
    mustSucceed(result);
    return result;
  };
}

export async function compareKalman(): Promise<void> {
  const [looped, plain] = [kalman(scan, 2000), kalman(unrolled, 2000)];
  const ms = await medianMs(looped, { before: flushCache });
  const started = performance.now();
  const { fx } = await plain();
  const plainMs = performance.now() - started;
  console.log(
    `  scan      ${ms.toFixed(1)} ms compiling, ${(await medianMs(looped)).toFixed(1)} ms cached`,
  );
  console.log(`  unrolled  ${plainMs.toFixed(0)} ms; ratio ${(plainMs / ms).toFixed(0)}x`);
  if (!(Math.abs((await looped()).fx / fx - 1) < 1e-10)) throw new Error('The objectives differ.');
}

function doses(count: number) {
  const given = Float64Array.from({ length: count }, (_, i) => i);
  const t = given.map((time) => time + 0.5);
  const y = given.map((i) => (Math.exp(-0.15) * Math.expm1(-0.3 * (i + 1))) / Math.expm1(-0.3));
  const model = ({ k, dose }, { t, given }) =>
    odeint((u) => u.mul(k).neg(), 0, {
      t0: 0,
      times: t,
      jumps: { times: given, apply: (u) => u.add(dose) },
    });
  return async () => {
    const result = await fit(model, { k: 1, dose: 2 }, { data: { t, given }, y });
    mustSucceed(result);
    return result;
  };
}

function kepler(count: number) {
  const anomaly = Float64Array.from({ length: count }, (_, i) => (20 * i) / count);
  const [t, y] = [anomaly.map((E) => E - 0.6 * Math.sin(E)), anomaly.map((E) => 2 * Math.cos(E))];
  const model = ({ a, e }, { t }) =>
    root((E) => E.sub(e.mul(E.sin())).sub(t), t, { elementwise: true })
      .cos()
      .mul(a);
  return async () => {
    const result = await fit(model, { a: 1, e: 0.3 }, { data: { t }, y });
    mustSucceed(result);
    return result;
  };
}

export async function growLoops(): Promise<void> {
  const cases: [string, number, (size: number) => () => Promise<unknown>][] = [
    ['GARCH steps', 50_000, (steps) => garch(steps).solve],
    ['Kalman steps', 20_000, (steps) => kalman(scan, steps)],
    ['doses', 2000, doses],
    ["Kepler's equations", 20_000, kepler],
  ];
  for (const [name, size, make] of cases) {
    const small = await medianMs(make(size), { runs: 3 });
    const large = await medianMs(make(10 * size), { runs: 3 });
    console.log(
      `  ${size} ${name}: ${small.toFixed(0)} ms; ten times as many: ${large.toFixed(0)} ms (${(large / small).toFixed(1)}x)`,
    );
  }
}
