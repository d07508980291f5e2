/** Multinomial regression with an L2 penalty, on independent columns: a well-conditioned problem. */

import * as tf from '@tensorflow/tfjs-core';
import { minimize } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const COLUMNS = 50;
const CLASSES = 10;
const PENALTY = 1e-4;

export function softmax(rows = 20_000): Workload {
  const normal = normals(7);
  const truth = Float64Array.from({ length: COLUMNS * CLASSES }, () => 0.2 * normal());
  const values = Float64Array.from({ length: rows * COLUMNS }, normal);
  const labels = Float64Array.from({ length: rows }, (_, i) => {
    const scores = Array.from({ length: CLASSES }, () => 1.3 * normal());
    truth.forEach(
      (weight, k) =>
        (scores[k % CLASSES] += weight * values[i * COLUMNS + Math.floor(k / CLASSES)]),
    );
    return scores.indexOf(Math.max(...scores));
  });
  return {
    settings: { penalty: PENALTY, classes: CLASSES },
    arrays: { features: values, labels },
    async solve() {
      const result = await minimize(
        (w, { features, labels }) => {
          const scores = features.matMul(w.reshape([COLUMNS, CLASSES]));
          const chosen = scores.mul(tf.oneHot(labels.toInt(), CLASSES)).sum(1);
          const loss = scores.logSumExp(1).sub(chosen).mean();
          return loss.add(
            w
              .square()
              .sum()
              .mul(PENALTY / 2),
          );
        },
        new Float64Array(COLUMNS * CLASSES),
        { data: { features: { values, shape: [rows, COLUMNS] }, labels } },
      );
      mustSucceed(result);
      const { gradient, hvp } = result.evaluations;
      return { objective: result.fx, note: `${gradient} gradients, ${hvp} products` };
    },
  };
}
