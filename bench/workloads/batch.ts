/** Many short decay curves, each with its own parameters. */

import { fitMany } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const POINTS = 64;
const START = { a: 1, k: 1, c: 0 };

export function batch(options: { workers?: number } = {}, count = 10_000): Workload {
  const normal = normals(2);
  const t = Float64Array.from({ length: POINTS }, (_, i) => (5 * i) / (POINTS - 1));
  const all = new Float64Array(count * POINTS);
  const ys = Array.from({ length: count }, (_, series) => {
    const [a, k, c] = [3 * Math.exp(0.3 * normal()), Math.exp(0.3 * normal()), 0.5 * normal()];
    const y = all.subarray(series * POINTS, (series + 1) * POINTS);
    y.set(t.map((time) => a * Math.exp(-k * time) + c + 0.05 * normal()));
    return y;
  });
  return {
    settings: { start: Object.values(START) },
    arrays: { t, ys: all },
    async solve() {
      const results = await fitMany(
        ({ a, k, c }, { t }) => a.mul(k.neg().mul(t).exp()).add(c),
        START,
        { data: { t }, ys, ...options },
      );
      let [objective, iterations] = [0, 0];
      for (const result of results) {
        mustSucceed(result);
        objective += result.fx;
        iterations += result.iterations;
      }
      return { objective, note: `${(iterations / count).toFixed(1)} iterations a series` };
    },
  };
}
