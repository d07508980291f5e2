/** A stretched exponential with a height and a floor for each group, and a shared rate and shape. */

import { fit } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const POINTS = 30;
const TRUTH = { k: 0.7, b: 1.3 };
const START = { a: 1, c: 0, k: 1, b: 1 };

export function groups(count = 1000): Workload {
  const noise = normals(1);
  const group = Int32Array.from({ length: count * POINTS }, (_, i) => Math.floor(i / POINTS));
  const t = Float64Array.from(group, (_, i) => (5 * (1 + (i % POINTS))) / POINTS);
  const heights = Float64Array.from({ length: count }, () => 2 * Math.exp(0.25 * noise()));
  const floors = heights.map(() => 0.3 * noise());
  const y = t.map(
    (time, i) =>
      heights[group[i]] * Math.exp(-((TRUTH.k * time) ** TRUTH.b)) +
      floors[group[i]] +
      0.05 * noise(),
  );
  return {
    settings: { groups: count, start: START },
    arrays: { t, y, group: Float64Array.from(group) },
    async solve() {
      const result = await fit(
        ({ a, c, k, b }, { t, group }) => {
          const index = group.cast('int32');
          return a.gather(index).mul(k.mul(t).pow(b).neg().exp()).add(c.gather(index));
        },
        { ...START, a: heights.map(() => START.a), c: floors.map(() => START.c) },
        { data: { t, group }, y },
      );
      mustSucceed(result);
      const { a, k } = result.stderr;
      return {
        objective: result.fx,
        note: `${result.iterations} iterations, errors of k ${k.toExponential(6)} and a[0] ${a[0].toExponential(6)}`,
      };
    },
  };
}
