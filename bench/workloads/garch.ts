/** The likelihood of a GARCH(1,1) series, with its variance as a recurrence. */

import { minimize, param, scan } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const START = [0.2, 0.05, 0.6];

export function garch(steps = 5000): Workload {
  const normal = normals(6);
  let variance = 1;
  const returns = new Float64Array(steps).map(() => {
    const r = Math.sqrt(variance) * normal();
    variance = 0.05 + 0.1 * r * r + 0.85 * variance;
    return r;
  });
  const [omega, alpha, beta] = START.map((value) => param(value, { lower: 1e-8, upper: 1 }));
  return {
    settings: { start: START },
    arrays: { returns },
    async solve() {
      const result = await minimize(
        ({ omega, alpha, beta }, { returns }) => {
          const squares = returns.square();
          const [, h] = scan(
            (h, square) => [omega.add(alpha.mul(square)).add(beta.mul(h)), h],
            squares.mean(),
            squares,
          );
          return h.log().add(squares.div(h)).sum().div(2);
        },
        { omega, alpha, beta },
        { data: { returns } },
      );
      mustSucceed(result);
      return { objective: result.fx, note: `${result.iterations} iterations` };
    },
  };
}
