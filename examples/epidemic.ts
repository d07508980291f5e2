// Fits an SIR epidemic to weekly counts of new cases, and finds its reproduction number.
//
// The counts are made up: Poisson draws about a model with 0.32 infections and 0.125 recoveries a day,
// and 12 people infected on day 0.

import * as tf from '@tensorflow/tfjs-core';
import { fit, odeint, param } from 'trustfit';

const POPULATION = 20_000;
const day = Array.from({ length: 14 }, (_, week) => 7 * (week + 1));
const cases = [45, 234, 759, 2462, 4875, 4703, 2625, 1174, 557, 249, 144, 64, 31, 13];

export const result = await fit(
  ({ infection, recovery, seeds }, { day }) => {
    // A week's cases are the fall in the susceptible from its first day to its last.
    const { susceptible } = odeint(
      ({ susceptible, infected }) => {
        const flow = infection.mul(susceptible).mul(infected).div(POPULATION);
        return { susceptible: flow.neg(), infected: flow.sub(recovery.mul(infected)) };
      },
      { susceptible: tf.sub(POPULATION, seeds), infected: seeds },
      { t0: 0, times: tf.concat([day.sub(7), day]) },
    );
    const [before, after] = tf.split(susceptible, 2);
    return before.sub(after);
  },
  param({ infection: 0.5, recovery: 0.2, seeds: 1 }, { log: true }),
  { data: { day, cases }, y: 'cases', noise: 'poisson' },
);
console.log(result);

export const reproduction = await result.derive((p) => p.infection.div(p.recovery));
console.log(`\nR0 = ${reproduction.value.toFixed(2)} ± ${reproduction.stderr.toFixed(2)}`);
