/** Bratu's equation Δu + λ exp(u) = 0 on the unit square, with u = 0 on its edge, by five-point differences. */

import { leastSquares } from 'trustfit';
import { mustSucceed, type Workload } from '../support.js';

const LAMBDA = 6;

export function bratu(grid = 100): Workload {
  const source = LAMBDA / (grid + 1) ** 2;
  return {
    settings: { grid, source },
    arrays: {},
    async solve() {
      const result = await leastSquares(
        (x) => {
          const u = x.reshape([grid, grid]);
          const padded = u.pad([
            [1, 1],
            [1, 1],
          ]);
          const at = (i: number, j: number): typeof u => padded.slice([i, j], [grid, grid]);
          const around = at(0, 1).add(at(2, 1)).add(at(1, 0)).add(at(1, 2));
          return u.mul(4).sub(around).sub(u.exp().mul(source));
        },
        new Float64Array(grid * grid),
      );
      mustSucceed(result);
      // The sum of squares ends as rounding error, so the two solutions are compared by their peaks.
      return {
        objective: result.x.reduce((peak, value) => Math.max(peak, value)),
        note: `${result.iterations} iterations`,
      };
    },
  };
}
