/** A spectrum of overlapping Gaussian peaks on a slope, written by broadcasting. */

import { fit } from 'trustfit';
import { mustSucceed, normals, type Workload } from '../support.js';

const PEAKS = 20;

export function peaks(points = 20_000): Workload {
  const normal = normals(9);
  const list = (at: (k: number) => number): number[] =>
    Array.from({ length: PEAKS }, (_, k) => at(k));
  const heights = list(() => 3 * Math.exp(0.3 * normal()));
  const centres = list((k) => 2.5 + 5 * k + 0.3 * normal());
  const widths = list(() => Math.exp(0.15 * normal()));
  const x = Float64Array.from({ length: points }, (_, i) => (5 * PEAKS * i) / points);
  const y = x.map((at) =>
    heights.reduce(
      (total, height, k) => total + height * Math.exp(-(((at - centres[k]) / widths[k]) ** 2) / 2),
      1 + 0.01 * at + 0.1 * normal(),
    ),
  );
  const start = {
    height: list(() => 3),
    centre: list((k) => 2.5 + 5 * k),
    width: list(() => 1),
    level: 0.5,
    slope: 0,
  };
  return {
    settings: { start: Object.values(start).flat() },
    arrays: { x, y },
    async solve() {
      const result = await fit(
        ({ height, centre, width, level, slope }, { x }) => {
          const shapes = x.expandDims(1).sub(centre).div(width).square().mul(-0.5).exp();
          return shapes.mul(height).sum(1).add(slope.mul(x)).add(level);
        },
        start,
        { data: { x }, y },
      );
      mustSucceed(result);
      const error = result.stderr.centre[0].toExponential(6);
      return {
        objective: result.fx,
        note: `${result.iterations} iterations, error of centre[0] ${error}`,
      };
    },
  };
}
