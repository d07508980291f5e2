/** A simulation that is written as a JavaScript loop, and so unrolled into one graph. */

import * as tf from '@tensorflow/tfjs-core';
import { fit, param } from 'trustfit';
import { expect, it } from 'vitest';
import { expectClose } from '../support.js';

const STEPS = 500;
const STEPS_PER_DAY = 5;
const DT = 1 / STEPS_PER_DAY;
/** The susceptible and infected shares of the population on day 0. */
const INITIAL = [0.999, 0.001];

/** The infected share at the end of each day. */
function simulate({ infection, recovery }: Record<'infection' | 'recovery', tf.Tensor>) {
  const slope = (state: tf.Tensor) => {
    const [susceptible, infected] = tf.unstack(state);
    const cases = infection.mul(susceptible).mul(infected);
    return tf.stack([cases.neg(), cases.sub(recovery.mul(infected))]);
  };
  let state = tf.tensor(INITIAL);
  const daily: tf.Tensor[] = [];
  for (let step = 1; step <= STEPS; step++) {
    const k1 = slope(state);
    const k2 = slope(state.add(k1.mul(DT / 2)));
    const k3 = slope(state.add(k2.mul(DT / 2)));
    const k4 = slope(state.add(k3.mul(DT)));
    state = state.add(tf.addN([k1, k2.mul(2), k3.mul(2), k4]).mul(DT / 6));
    if (step % STEPS_PER_DAY === 0) daily.push(state.slice(1, 1));
  }
  return tf.concat(daily);
}

/** The same steps on plain numbers, to make exact data: tfjs alone would round them to float32. */
function observe(infection: number, recovery: number): number[] {
  const slope = ([s, i]: number[]) => [-infection * s * i, (infection * s - recovery) * i];
  const moved = (from: number[], by: number[], dt: number) => from.map((v, j) => v + dt * by[j]);
  let state = INITIAL;
  const daily: number[] = [];
  for (let step = 1; step <= STEPS; step++) {
    const k1 = slope(state);
    const k2 = slope(moved(state, k1, DT / 2));
    const k3 = slope(moved(state, k2, DT / 2));
    const k4 = slope(moved(state, k3, DT));
    state = state.map((v, j) => v + (DT / 6) * (k1[j] + 2 * k2[j] + 2 * k3[j] + k4[j]));
    if (step % STEPS_PER_DAY === 0) daily.push(state[1]);
  }
  return daily;
}

it('recovers the rates of an epidemic through 500 Runge-Kutta steps', async () => {
  const truth = { infection: 0.31415926535, recovery: 0.12345678901 };
  const result = await fit(simulate, param({ infection: 0.5, recovery: 0.2 }, { log: true }), {
    y: observe(truth.infection, truth.recovery),
  });
  expect(result.success).toBe(true);
  expectClose(result.x, truth, 1e-10);
});
