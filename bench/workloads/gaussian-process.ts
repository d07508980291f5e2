/** The amplitude, length scale and noise of a Gaussian process, by its marginal likelihood. */

import * as tf from '@tensorflow/tfjs-core';
import { linalg, minimize } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const POINTS = 500;

export function gaussianProcess(): Workload {
  const normal = normals(5);
  const x = Float64Array.from({ length: POINTS }, () => 3 * normal());
  const y = x.map((at) => Math.sin(at) + 0.5 * Math.cos(2.5 * at) + 0.2 * normal());
  return {
    settings: {},
    arrays: { x, y },
    async solve() {
      const result = await minimize(
        (logs, { x, y }) => {
          const [amplitude, length, noise] = tf.unstack(logs.exp());
          const squared = x.expandDims(1).sub(x).square();
          const signal = squared.mul(length.square().reciprocal().mul(-0.5)).exp();
          const covariance = signal.mul(amplitude.square()).add(tf.eye(POINTS).mul(noise.square()));
          const factor = linalg.cholesky(covariance);
          return linalg.triangularSolve(factor, y).square().sum().div(2).add(linalg.logDet(factor));
        },
        [0, 0, 0],
        { data: { x, y } },
      );
      mustSucceed(result);
      const { gradient, hessian } = result.evaluations;
      return { objective: result.fx, note: `${gradient} gradients, ${hessian} Hessians` };
    },
  };
}
