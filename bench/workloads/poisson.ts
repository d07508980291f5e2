/** A log-linear model of counts, with standard errors. */

import { fit } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const ROWS = 100_000;
const COLUMNS = 20;

export function poisson(): Workload {
  const normal = normals(14);
  const truth = Array.from({ length: COLUMNS }, (_, j) => (j === 0 ? 1 : 0.15 * normal()));
  const features = new Float64Array(ROWS * COLUMNS);
  const counts = new Float64Array(ROWS).map((_, i) => {
    const shared = normal();
    let predictor = 0;
    for (let j = 0; j < COLUMNS; j++) {
      const value = j === 0 ? 1 : j % 3 === 0 ? Number(normal() > 0.5) : 0.6 * shared + normal();
      predictor += truth[j] * (features[i * COLUMNS + j] = value);
    }
    // Half the sum of two squared normal numbers is an exponential wait.
    let count = -1;
    for (let time = 0; time < Math.exp(predictor); count++)
      time += (normal() ** 2 + normal() ** 2) / 2;
    return count;
  });
  return {
    settings: {},
    arrays: { features, counts },
    async solve() {
      const result = await fit(
        (w, { features }) => features.dot(w).exp(),
        new Float64Array(COLUMNS),
        {
          data: { features: { values: features, shape: [ROWS, COLUMNS] } },
          y: counts,
          noise: 'poisson',
        },
      );
      mustSucceed(result);
      const note = `${result.iterations} iterations, error of w[1] ${result.stderr[1].toExponential(6)}`;
      return { objective: result.fx, note };
    },
  };
}
