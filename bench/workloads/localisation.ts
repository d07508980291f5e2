/** The positions of sensors from noisy distances to their neighbours, and a rough fix of each. */

import { leastSquares } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const SIDE = 50;
const REACH = 1.9;
/** The error of a distance, and that of a fix. */
const NOISE = { distance: 0.02, fix: 0.2 };

export function localisation(): Workload {
  const normal = normals(11);
  const count = SIDE * SIDE;
  const truth = Float64Array.from({ length: 2 * count }, (_, k) => {
    const sensor = k >> 1;
    return (k % 2 ? sensor % SIDE : Math.floor(sensor / SIDE)) + 0.15 * normal();
  });
  const [first, second, measured]: number[][] = [[], [], []];
  for (let i = 0; i < count; i++) {
    for (let j = i + 1; j < count; j++) {
      const gap = Math.hypot(truth[2 * i] - truth[2 * j], truth[2 * i + 1] - truth[2 * j + 1]);
      if (gap > REACH) continue;
      first.push(i);
      second.push(j);
      measured.push(gap + NOISE.distance * normal());
    }
  }
  const fixes = truth.map((value) => value + NOISE.fix * normal());
  const [from, to, distances] = [first, second, measured].map((list) => Float64Array.from(list));
  const weight = NOISE.distance / NOISE.fix;
  return {
    settings: { weight },
    arrays: { from, to, distances, fixes },
    async solve() {
      const result = await leastSquares(
        (x, { from, to, distances, fixes }) => {
          const points = x.reshape([count, 2]);
          const gaps = points.gather(from.toInt()).sub(points.gather(to.toInt()));
          return [gaps.square().sum(1).sqrt().sub(distances), x.sub(fixes).mul(weight)];
        },
        fixes,
        { data: { from, to, distances, fixes } },
      );
      mustSucceed(result);
      return { objective: result.fx, note: `${result.iterations} iterations` };
    },
  };
}
