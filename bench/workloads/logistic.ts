/** Logistic regression with an L2 penalty, on correlated columns whose scales span a factor of ten. */

import { minimize } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const COLUMNS = 100;
const PENALTY = 1e-4;
/** Of each column with the one before it. */
const CORRELATION = 0.9;

export function logistic({
  rows = 50_000,
  ...options
}: { workers?: number; rows?: number } = {}): Workload {
  const normal = normals(3);
  const scales = Array.from({ length: COLUMNS }, (_, j) => 10 ** (j / (COLUMNS - 1) - 0.5));
  const truth = scales.map((scale) => (0.2 * normal()) / scale);
  const values = new Float64Array(rows * COLUMNS);
  const labels = new Float64Array(rows);
  for (let i = 0; i < rows; i++) {
    let margin = 0;
    for (let j = 0, latent = normal(); j < COLUMNS; j++) {
      latent = CORRELATION * latent + Math.sqrt(1 - CORRELATION ** 2) * normal();
      values[i * COLUMNS + j] = scales[j] * latent;
      margin += truth[j] * scales[j] * latent;
    }
    labels[i] = margin + 1.7 * normal() > 0 ? 1 : -1;
  }
  return {
    settings: { penalty: PENALTY },
    arrays: { features: values, labels },
    async solve() {
      const result = await minimize(
        (w, { features, labels }) => {
          const margins = features.dot(w).mul(labels);
          return margins
            .neg()
            .softplus()
            .mean()
            .add(
              w
                .square()
                .sum()
                .mul(PENALTY / 2),
            );
        },
        new Float64Array(COLUMNS),
        { data: { features: { values, shape: [rows, COLUMNS] }, labels }, ...options },
      );
      mustSucceed(result);
      return {
        objective: result.fx,
        note: `${result.iterations} iterations, ${result.evaluations.hessian} Hessians`,
      };
    },
  };
}
