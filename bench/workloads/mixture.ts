/** The likelihood of a mixture of four overlapping normal distributions. */

import * as tf from '@tensorflow/tfjs-core';
import { minimize } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const POINTS = 50_000;
const TRUTH = { mean: [-3, 0, 2.5, 6], width: [1, 0.7, 1.1, 1.5] };
const START = { mean: [-4, -1, 3, 5], logWidth: [0, 0, 0, 0], logOdds: [0, 0, 0] };

export function mixture(): Workload {
  const normal = normals(15);
  const x = new Float64Array(POINTS).map((_, i) => {
    const part = [0, 0, 1, 2, 2, 2, 3][i % 7];
    return TRUTH.mean[part] + TRUTH.width[part] * normal();
  });
  return {
    settings: { start: Object.values(START).flat() },
    arrays: { x },
    async solve() {
      const result = await minimize(
        ({ mean, logWidth, logOdds }, { x }) => {
          const logShares = tf.logSoftmax(logOdds.pad([[1, 0]]));
          const z = x.expandDims(1).sub(mean).div(logWidth.exp());
          return z.square().mul(-0.5).add(logShares.sub(logWidth)).logSumExp(1).mean().neg();
        },
        START,
        { data: { x } },
      );
      mustSucceed(result);
      const note = `${result.iterations} iterations, ${result.evaluations.hessian} Hessians`;
      return { objective: result.fx, note };
    },
  };
}
