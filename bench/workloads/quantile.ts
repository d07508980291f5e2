/** Quantile regression, with noise whose size depends on the first covariate. */

import { fit } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const ROWS = 10_000;
const COLUMNS = 20;
const LEVEL = 0.9;

export function quantile(): Workload {
  const normal = normals(5);
  const truth = Array.from({ length: COLUMNS }, normal);
  const values = new Float64Array(ROWS * COLUMNS).map((_, k) => (k % COLUMNS ? normal() : 1));
  const y = new Float64Array(ROWS).map((_, i) => {
    const row = values.subarray(i * COLUMNS, (i + 1) * COLUMNS);
    const mean = row.reduce((sum, value, j) => sum + value * truth[j], 0);
    return mean + (1 + Math.abs(row[1])) * normal();
  });
  return {
    settings: { level: LEVEL },
    arrays: { features: values, y },
    async solve() {
      const result = await fit((w, { features }) => features.dot(w), new Float64Array(COLUMNS), {
        data: { features: { values, shape: [ROWS, COLUMNS] } },
        y,
        loss: 'quantile',
        quantile: LEVEL,
      });
      mustSucceed(result);
      return { objective: result.fx, note: `${result.iterations} iterations` };
    },
  };
}
